/* Sends forms without leaving the page, so that a refusal loses nothing. */
"use strict";
const SalmonApp = (() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

  function showProblems(form, problems) {
    const list = element("ul");
    list.append(...problems.map((textContent) => element("li", { textContent })));
    const box = element("div", { className: "finding bad refusal", role: "alert" });
    box.append(element("strong", { textContent: "That did not go through." }), list);
    form.append(box);
    box.scrollIntoView({ block: "nearest" });
  }

  async function answerTo(address, body) {
    const limit = Number(document.body.dataset.uploadBytes);
    if ([...body.values()].reduce((bytes, value) => bytes + (value.size ?? 0), 0) > limit) {
      return { problems: [`An upload may be at most ${limit / 1e6} MB.`] };
    }
    try {
      const response = await fetch(address, { method: "POST", body, headers: { Accept: "application/json" } });
      if (response.headers.get("Content-Type")?.includes("json")) return await response.json();
      const advice = response.status === 401 ? " Do so in another tab, and then try again here." : "";
      return { problems: [(await response.text()).slice(0, 300).trim() + advice] };
    } catch {
      return { problems: ["The server does not answer. What you typed is still here: try again when it is back."] };
    }
  }

  /** Gives the address to go on to, or nothing if the form was refused. */
  async function send(form, body, address = form.action) {
    if (form.ariaBusy === "true") return undefined;
    form.ariaBusy = "true";
    form.querySelector(".refusal")?.remove();
    const { location, problems } = await answerTo(address, body);
    if (problems) {
      form.ariaBusy = "false";
      showProblems(form, problems);
    }
    return location;
  }

  function localTimes(within) {
    for (const time of all("time", within)) {
      time.title = time.textContent;
      time.textContent = new Date(time.dateTime).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
    }
  }

  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (form.method !== "post" || event.defaultPrevented) return;
    event.preventDefault();
    if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
    const address = await send(form, new FormData(form, event.submitter), event.submitter?.getAttribute("formaction") ?? undefined);
    if (address) location.assign(address);
  });
  document.addEventListener("change", ({ target }) => {
    if (target.form?.matches("[data-follow]")) target.form.submit();
  });
  document.addEventListener("click", ({ target }) => {
    if (!target.matches("[data-choose]")) return;
    for (const radio of all("[type=radio]", target.form)) radio.checked = radio.value === target.dataset.choose;
  });
  addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

  localTimes(document);

  return { all, element, localTimes, send, showProblems };
})();

/* The pages of runs. What is typed in a form stays there, and the form says how it will be read. */
"use strict";
(() => {
  const POLL_MILLISECONDS = 500;
  const NO_ANSWER = "The server does not answer.";
  const { all, element, localTimes, showProblems } = SalmonApp;

  /** The JSON of an answer, which has `problems` if it is a refusal. */
  async function contentOf(response) {
    const isJson = response.headers.get("Content-Type")?.includes("json");
    return isJson ? response.json() : { problems: [(await response.text()).slice(0, 300).trim()] };
  }

  const ask = (address) => fetch(address, { headers: { Accept: "application/json" } });

  /** The part of a page with this id, as the server would now send it. */
  async function fresh(id, address) {
    const response = await fetch(address);
    const part = new DOMParser().parseFromString(await response.text(), "text/html").getElementById(id);
    if (!part) throw new Error(NO_ANSWER);
    return document.adoptNode(part);
  }

  /** Puts `part` in the place of the element with its id, and keeps what the user has set in that one. */
  function swap(part) {
    const old = document.getElementById(part.id);
    const key = (field) => field.name + (field.type === "checkbox" ? `=${field.value}` : "");
    const fields = new Map(all("[name]", part).map((field) => [key(field), field]));
    const focused = old.contains(document.activeElement) && fields.get(key(document.activeElement));
    for (const field of all("[name]", old)) {
      Object.assign(fields.get(key(field)) ?? {}, { value: field.value, checked: field.checked });
    }
    old.replaceWith(part);
    if (focused) focused.focus();
    localTimes(part);
  }

  const newest = new WeakMap(); // By form, its last question: answers may come in any order.

  async function showAsRead(form) {
    const box = form.querySelector("[data-as-read]");
    const query = new URLSearchParams(new FormData(form));
    query.delete("author");
    newest.set(form, query);
    const answer = await ask(`${box.dataset.asRead}?${query}`).then(contentOf).catch(() => ({ problems: [NO_ANSWER] }));
    if (newest.get(form) !== query) return;
    box.textContent = answer.problems ? answer.problems.join(" ") : `As read: ${answer.options}`;
    box.classList.toggle("bad", Boolean(answer.problems));
    box.hidden = false;
  }

  /** Another version may have other quotas, and another model in its settings. */
  async function showVersion(menu) {
    const [form, version] = [menu.form, menu.value];
    const address = `?${new URLSearchParams({ version })}`;
    try {
      const parts = await Promise.all(["model", "catch-fields"].map((id) => fresh(id, address)));
      if (menu.value !== version) return;
      parts.forEach(swap);
      history.replaceState(null, "", address);
    } catch {
      // The server checks the fields against the chosen version in any case.
    }
    showAsRead(form);
  }

  function useDefaults(button) {
    const form = button.form;
    for (const field of all("#model [name], #catch-fields [name]", form)) {
      if (field.type === "checkbox") field.checked = false;
      else field.value = field.options?.[0].value ?? "";
    }
    button.closest(".hint").remove();
    showAsRead(form);
  }

  function allowPair(form) {
    form.querySelector("button").disabled = all("input:checked", form).length !== 2;
  }

  async function showEnd() {
    if (!document.getElementById("all-runs")) return location.reload();
    swap(await fresh("all-runs", location.href));
    return watch();
  }

  async function follow(box) {
    let status = { active: true, doing: "Waiting for the server", detail: "", fraction: null };
    try {
      const response = await fetch(box.dataset.status);
      if (response.ok) status = await response.json();
      else if (response.status === 401) status.detail = await response.text();
      if (!box.isConnected) return;
      if (!status.active) return await showEnd();
    } catch {
      // The run outlives the server, so keep asking.
    }
    for (const text of all("[data-show]", box)) text.textContent = status[text.dataset.show];
    const tag = box.querySelector(".tag") ?? document.querySelector("h1 .tag");
    tag.textContent = status.stage ?? tag.textContent;
    const bar = box.querySelector("progress");
    if (status.fraction === null) bar.removeAttribute("value");
    else bar.value = status.fraction;
    if (box.isConnected) setTimeout(follow, POLL_MILLISECONDS, box);
  }

  function watch() {
    all("[data-status]").forEach(follow);
    all("[data-pair]").forEach(allowPair);
  }

  /** Saves a file that the server first has to make, and says so meanwhile. */
  async function build(link) {
    if (link.ariaBusy === "true") return;
    const [text, place] = [link.textContent, link.closest("[data-files]")];
    Object.assign(link, { ariaBusy: "true", textContent: "Building the tables…" });
    place.querySelector(".refusal")?.remove();
    try {
      const response = await ask(link.href);
      if (!response.ok) return showProblems(place, (await contentOf(response)).problems);
      const href = URL.createObjectURL(await response.blob());
      element("a", { href, download: link.dataset.build }).click();
      setTimeout(URL.revokeObjectURL, 60_000, href);
    } catch {
      showProblems(place, [NO_ANSWER]);
    } finally {
      Object.assign(link, { ariaBusy: "false", textContent: text });
    }
  }

  document.addEventListener("input", ({ target }) => {
    if (target.matches("[data-version]")) showVersion(target);
    else if (target.form?.querySelector("[data-as-read]")) showAsRead(target.form);
    if (target.form?.matches("[data-pair]")) allowPair(target.form);
  });
  document.addEventListener("click", (event) => {
    const { target } = event;
    if (target.matches("[data-defaults]")) useDefaults(target);
    if (target.matches("a[data-slow]") && !event.ctrlKey && !event.metaKey) target.textContent = target.dataset.slow;
    if (!target.matches("[data-build]")) return;
    event.preventDefault();
    build(target);
  });
  document.addEventListener("submit", ({ submitter }) => {
    if (submitter?.matches("[data-slow]")) submitter.textContent = submitter.dataset.slow;
  });
  // By now the browser has put back what was typed before a reload.
  addEventListener("pageshow", () => all("[data-as-read]").forEach((box) => showAsRead(box.closest("form"))));

  watch();
})();

/* Works out where a block from a spreadsheet belongs. It never guesses: if there are several ways, the sheet asks. */
"use strict";
const SalmonPaste = (() => {
  const SURE_RUN = 3; // So many years in a row are no counts of fish.
  const isNumber = (text) => /^[-+−]?[\d.,][\d.,'’\s]*(e[-+]?\d+)?\s?%?$/i.test(text);
  const isWord = (text) => /\p{L}/u.test(text) && !isNumber(text) && !/^#?(n\/?a|nan|n\.?d\.?|null)$/i.test(text);
  const yearIn = (text) => text.match(/^(1[89]|2[01])\d\d(?=\*?$)/)?.[0];
  const fold = (text) => text.trim().toLowerCase();
  const column = (block, index) => block.map((line) => line[index]);
  const without = (block, index) => block.map((line) => line.toSpliced(index, 1));
  const listed = (names) => (names.length > 6 && names.every(yearIn) ? `${names.length} years from ${names[0]} to ${names.at(-1)}` : names.join(", "));

  /** Rows of equal length. */
  function blockOf(text) {
    const unquoted = (cell) => cell.replace(/^"(.*)"$/, (_, inner) => inner.replaceAll('""', '"')).trim();
    const lines = text.replace(/(\r\n?|\n)$/, "").split(/\r\n?|\n/).map((line) => line.split("\t").map(unquoted));
    const width = Math.max(...lines.map((line) => line.length));
    return lines.map((line) => [...line, ...Array(width - line.length).fill("")]);
  }

  /** Whether every text is a year, or nearly every one: a table may end in a line for its mean. */
  function areYears(texts) {
    const years = texts.filter(yearIn).length;
    return years > 0 && (years === texts.filter(Boolean).length || isRun(texts));
  }

  function isRun(texts) {
    const years = [...new Set(texts.map(yearIn).filter(Boolean))].sort();
    const steps = years.filter((year, index) => index > 0 && year - years[index - 1] === 1).length;
    return steps >= SURE_RUN - 1 && steps >= years.length / 2;
  }

  /** The block without its headings, turned if its years run across. */
  function body(block, numeric) {
    const across = block[0].slice(yearIn(block[0][0]) ? 0 : 1);
    if (block.length > 1 && across.length > 1 && isRun(across) && !isRun(column(block, 0))) {
      block = block[0].map((_, index) => column(block, index));
    }
    const isHeading = (line) => line.every((text) => !isNumber(text)) && line.slice(line.length > 1 ? 1 : 0).some(isWord);
    const start = numeric ? block.findIndex((line) => !isHeading(line)) : 0;
    return start > 0 ? { headings: block[start - 1], block: block.slice(start) } : { headings: null, block };
  }

  /** The ways to place rows that carry no label. Years run newest first here, and oldest first in most files. */
  function byPosition(block, sheet) {
    const down = block.map((_, index) => sheet.row + index);
    const ways = [["In this order", down]];
    if (sheet.byYear && block.length > 1) {
      const up = block.map((_, index) => sheet.row - index);
      ways.splice(0, 1, ["Oldest first", down.toReversed()], ["Oldest first", up], ["Newest first", down]);
    }
    return ways
      .filter(([, rows]) => rows.every((row) => row in sheet.labels))
      .map(([order, rows]) => ({ title: `${order}: ${sheet.labels[rows[0]]} to ${sheet.labels[rows.at(-1)]}`, rows, block }));
  }

  /** The column that names the rows, and the row of each of its cells. */
  function labelled(block, sheet) {
    const columns = block[0].map((_, index) => column(block, index));
    if (sheet.byYear) {
      const index = Math.max(columns.findIndex(isRun), 0);
      const rows = columns[index].map((text) => sheet.labels.indexOf(yearIn(text)));
      return areYears(columns[index]) && { index, rows, sure: isRun(columns[index]) };
    }
    const rowOf = (text) => sheet.spellings.findIndex((names) => names.map(fold).includes(fold(text)));
    const rows = columns[0].map(rowOf);
    const sure = sheet.numeric && !columns[0].every(isNumber);
    const named = sure ? rows.some((row) => row >= 0) : rows.every((row) => row >= 0);
    return named && columns.length > 1 && { index: 0, rows, sure };
  }

  const LARGEST_ERROR = 3; // of a CV or a log SD
  const isError = (name) => name === "cv" || name === "log_sd";
  const isLarge = (text) => !text.endsWith("%") && parseFloat(text.replace(/[\s'’]/g, "").replace(/^([1-9]\d*)[.,](?=\d{3})/, "$1").replace(",", ".")) > LARGEST_ERROR;

  /** Two columns may be one quantity for both sea ages, and not two neighbours in the sheet. */
  function columnWays(way, sheet) {
    const width = way.block[0].length;
    const step = sheet.columns.indexOf(sheet.columns[0], 1);
    const large = (index) => isError(sheet.columns[index]) && column(way.block, index).some(isLarge);
    const doubted = way.block[0].some((_, index) => index > 0 && large(index));
    const steps = width === 2 && step > 1 && (doubted || !isError(sheet.columns[1])) ? [step, 1] : [1];
    const titleOf = (each) => (steps.length > 1 ? `${way.title}, as ${sheet.headings[0]} and ${sheet.headings[each]}` : way.title);
    return steps.map((each) => ({ ...way, title: titleOf(each), step: each, doubted: doubted || steps.length > 1 }));
  }

  /**
   * `sheet` has the rows' `labels` and `spellings`, whether they are `byYear`, the `row` under the cursor, whether
   * its cell is `numeric`, and the `columns` and `headings` from there on. Gives the `ways` to paste, each with
   * the sheet's row for every line of its block and the `step` from column to column, and a `question` unless there is one sure way.
   */
  function plan(text, sheet) {
    let { headings, block } = body(blockOf(text), sheet.numeric);
    const refuse = (question) => ({ question, ways: [] });
    const key = labelled(block, sheet);
    const kind = sheet.byYear ? "year" : "name";
    let question = "";
    let ways = key?.sure ? [] : byPosition(block, sheet);

    if (key && block[0].length === 1) {
      if (key.sure) return refuse("These are years, with no values. Copy the years and the values together.");
      question = "These look like years. Paste them as values?";
    } else if (key) {
      const found = key.rows.filter((row) => row >= 0);
      const twice = found.find((row, index) => found.indexOf(row) < index);
      const unknown = column(block, key.index).filter((label, index) => label && key.rows[index] < 0);
      if (twice !== undefined && key.sure) {
        return refuse(`${sheet.labels[twice]} comes twice. Paste one line for each row, or upload the table as a file.`);
      }
      if (found.length && twice === undefined) {
        const lines = without(block, key.index).filter((_, index) => key.rows[index] >= 0);
        ways = ways.map((way) => ({ ...way, title: `As values. ${way.title}` }));
        ways.unshift({ title: `Match by ${kind}`, rows: found, block: lines, headings: headings?.toSpliced(key.index, 1) });
      }
      if (unknown.length) {
        const adding = sheet.byYear && unknown.some((label) => Number(label) > Number(sheet.labels[0]));
        question = `There is no row for ${listed(unknown)}.${adding ? " Add the year first." : ""}`;
        if (found.length) question += " Paste the rest?";
      } else if (!key.sure) question = `Does the first column give each row's ${kind}, or values?`;
    } else if (!sheet.byYear && block[0].some((_, index) => isRun(column(block, index)))) {
      return refuse("This block runs through the years, and the rows here are not years. Choose one unit or fishery first.");
    } else if (sheet.byYear && block.length > 1) {
      question = "The block has no years. Which way does it run?";
    }

    const fitting = ways.filter((way) => way.block[0].length <= sheet.columns.length).flatMap((way) => columnWays({ headings, ...way }, sheet));
    if (!fitting.length && (ways.length || !key)) {
      return refuse(`A block of ${block.length} by ${block[0].length} cells does not fit from this cell.`);
    }
    if (headings) question ||= "The block has headings. Do its columns land in the right place?";
    if (fitting.some((way) => way.doubted)) question ||= "Which columns does the block hold?";
    return { question, ways: fitting };
  }

  return { blockOf, plan };
})();

// Takes the place of Sphinx's search. Chapters rank by their subject, and show their best sections.
// The library's names and the scorecard's rows are listed apart.
const Search = (() => {
  const SMALL = new Set("a an and are as by do does for how in is of on or the to what".split(" "));
  const stem = (word) => word.replace(/ies$/, "y").replace(/(?<=...)(ing|ed|(?<!s)s)$/, "").replace(/(?<=...)e$/, "");
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  // British and American spellings meet, and "covid19" is "COVID-19".
  const spelling = (word) => word.replace(/(?<=..[iy])z(?=e|ing|ation)/, "s").replace(/(?<=...)our/, "or").replace(/(?<=..e)ll/, "l").replace(/(?<=..)tre(?=s?$)/, "ter");
  const words = (text) => (fold(text).match(/\p{L}{4,}(?=\d)|[\p{L}\d]+/gu) ?? []).filter((word) => !SMALL.has(word)).map(spelling).map(stem);

  function make(tag, attributes, ...children) {
    const node = Object.assign(document.createElement(tag), attributes);
    node.append(...children);
    return node;
  }

  // Words in the order typed count in full, and the same words apart count a quarter.
  function mentions(text, wanted) {
    const found = words(text);
    const together = found.filter((_, at) => wanted.every((word, k) => found[at + k] === word)).length;
    const apart = Math.min(...wanted.map((word) => found.filter((each) => each === word).length));
    return together + (apart - together) / 4;
  }

  function rank({ page, short, sections }, wanted) {
    const scored = sections.map((section) => {
      const [named, said] = [section.heading, section.text].map((text) => mentions(text, wanted));
      return { ...section, named, said, score: 3 * named + Math.log1p(said) };
    });
    const [opening] = scored;
    const total = (key) => scored.reduce((sum, section) => sum + section[key], 0);
    const length = sections.reduce((sum, section) => sum + section.text.length, 4000);
    const titles = [page.split("/").at(-1), short, opening.heading];
    const subject = titles.reduce((sum, text) => sum + Math.min(mentions(text, wanted), 1), 0);
    const score =
      5 * Math.sqrt(subject) +
      2 * Math.min(opening.said, 1) +
      1.5 * Math.min(total("named"), 2) +
      1.5 * Math.log1p((12000 * total("said")) / length);
    const best = scored.filter((section) => section.score).sort((a, b) => b.score - a.score);
    const weight = page.startsWith("book/") ? 0.8 : 1;
    return { page, title: opening.heading, score: weight * score, best: (best.length ? best : [opening]).slice(0, 2) };
  }

  function snippet(text, wanted) {
    const sentences = text.split(/(?<=[.?!:]) (?=\p{Lu})/u);
    const hits = (sentence) => mentions(sentence, wanted) - sentence.split("…").length / 10;
    const pieces = sentences.reduce((a, b) => (hits(b) > hits(a) ? b : a)).split(/([\p{L}\d]+)/u);
    const matches = (piece) => wanted.includes(words(piece)[0]);
    const from = pieces.length > 100 ? Math.max(0, pieces.findIndex(matches) - 30) : 0;
    const shown = pieces.slice(from, from + 100).map((piece) => (matches(piece) ? make("mark", {}, piece) : piece));
    return [from ? "… " : "", ...shown, from + 100 < pieces.length ? " …" : ""];
  }

  const item = (href, title, ...text) => make("li", {}, make("a", { href, className: "chapter" }, title), ...text);

  // "ml.fit", "fit()" and "Fit.posterior" each name the end of a full name. The shortest comes first.
  function named(names, query) {
    const ending = `.${query.trim().replace(/^ml\./, "mortlib.").replace(/\(.*/, "")}`.toLowerCase();
    const found = names.filter(({ id }) => `.${id}`.toLowerCase().endsWith(ending));
    const order = ({ id }) => id.length - id.endsWith(query.split(".").at(-1)) / 2;
    return found.sort((a, b) => order(a) - order(b)).slice(0, 3).map(({ page, id, text }) =>
      item(`${page}.html#${id}`, id.replace("mortlib.", "ml."), make("p", {}, text)),
    );
  }

  function scored(rows, wanted) {
    const found = rows.flatMap((row) => {
      const said = mentions(`${row.heading} ${row.text}`, wanted);
      if (!said) return [];
      const place = words(row.heading);
      return [{ ...row, score: said + wanted.filter((word) => place.includes(word)).length }];
    });
    const best = found.sort((a, b) => b.score - a.score).slice(0, 3).map(({ page, heading, text }) =>
      make("p", {}, make("a", { href: `${page}.html?q=${encodeURIComponent(heading)}#every-row` }, heading), ". ", text),
    );
    return best.length ? [item(`${found[0].page}.html#every-row`, "Rows of the scorecard", ...best)] : [];
  }

  function show({ pages, names, rows }) {
    const results = document.getElementById("search-results");
    if (!results) return; // The theme loads this script on every page.
    const query = new URLSearchParams(location.search).get("q") ?? "";
    document.querySelectorAll("input[name=q]").forEach((box) => (box.value = query));
    const wanted = words(query);
    if (!wanted.length) return;
    const found = pages.map((page) => rank(page, wanted)).filter((page) => page.score);
    const items = found.sort((a, b) => b.score - a.score).map(({ page, title, best }) =>
      item(
        `${page}.html`,
        title,
        ...best.map(({ id, heading, text }) =>
          make(
            "p",
            {},
            ...(heading === title ? [] : [make("a", { href: `${page}.html#${id}` }, heading), ". "]),
            ...snippet(text, wanted),
          ),
        ),
      ),
    );
    // A table's number or a printed figure is most likely a row's.
    const isNumbered = /(fig|tab|slide)\D*\d|\d\.\d/i.test(query);
    items.splice(isNumbered ? 0 : 3, 0, ...scored(rows, wanted));
    const isCode = /[._(]/.test(query);
    items.splice(isCode ? 0 : 1, 0, ...named(names, query));
    const count = `Search finished: ${items.length || "no"} result${items.length === 1 ? "" : "s"}.`;
    results.replaceChildren(make("p", { role: "status" }, count), make("ol", { className: "mortlib-found" }, ...items));
  }

  return { setIndex: (index) => addEventListener("DOMContentLoaded", () => show(index)) };
})();

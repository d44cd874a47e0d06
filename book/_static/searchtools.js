// Takes the place of Sphinx's search. Chapters rank by their subject, and show their best sections.
const Search = (() => {
  const SMALL = new Set("a an and are as by do does for how in is of on or the to what".split(" "));
  const stem = (word) => word.replace(/ies$/, "y").replace(/(?<=...)(ing|ed|(?<!s)s)$/, "").replace(/(?<=...)e$/, "");
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const words = (text) => (fold(text).match(/[\p{L}\d]+/gu) ?? []).filter((word) => !SMALL.has(word)).map(stem);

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

  function show(index) {
    const results = document.getElementById("search-results");
    if (!results) return; // The theme loads this script on every page.
    const query = new URLSearchParams(location.search).get("q") ?? "";
    document.querySelectorAll("input[name=q]").forEach((box) => (box.value = query));
    const wanted = words(query);
    if (!wanted.length) return;
    const found = index.map((page) => rank(page, wanted)).filter((page) => page.score);
    const items = found.sort((a, b) => b.score - a.score).map(({ page, title, best }) =>
      make(
        "li",
        {},
        make("a", { href: `${page}.html`, className: "chapter" }, title),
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
    const count = `Search finished: ${found.length || "no"} page${found.length === 1 ? "" : "s"}.`;
    results.replaceChildren(make("p", { role: "status" }, count), make("ol", { className: "mortlib-found" }, ...items));
  }

  return { setIndex: (index) => addEventListener("DOMContentLoaded", () => show(index)) };
})();

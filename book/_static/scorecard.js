// Filters the scorecard's rows by words and by verdict, and keeps the filter in the address.
const form = document.querySelector(".mortlib-filter");
const [search, verdict, count] = ["input", "select", "output"].map((s) => form.querySelector(s));
const PLACE = /(\b(?:fig|tab|slide|sec|eq|appendix)[a-z]*\.?|§+) ?((?:[a-z]\.)?\d[\d.]*(?:(?: ?[-–,] ?| and | to )\d{1,2}(?!\d)[\d.]*)*)/g;
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const FILLERS = new Set("a al and by et for from in of on paper s slides the".split(" "));
const words = (text) => (text.match(/[\p{L}\d]+(?:\.\d+)*/gu) ?? []).filter((word) => !FILLERS.has(word));

// "Figures 2-4" gives fig 2, fig 3 and fig 4.
function places(text) {
  return [...text.matchAll(PLACE)].flatMap(([, kind, numbers]) =>
    numbers.split(/ ?, ?| and /).flatMap((part) => {
      const [first, last] = part.replace(/\.$/, "").split(/ ?[-–] ?| to /);
      const length = Math.min(last - first + 1, 200);
      const each = /^\d+$/.test(first + last) ? Array.from({ length }, (_, k) => +first + k) : [first, last];
      return each.filter(Boolean).map((number) => `${kind[0] === "§" ? "se" : kind.slice(0, 2)} ${number}`);
    }),
  );
}

const chapters = [...document.querySelectorAll(".mortlib-chapter-scores")].map((box) => {
  const paper = box.closest("section").querySelector("h3").textContent;
  const context = box.querySelector(".title").textContent;
  const rows = [...box.querySelectorAll("tbody")].map((row) => {
    const cells = [...row.querySelectorAll("td")].map((cell) => fold(cell.textContent));
    const all = words([fold(context), fold(row.dataset.finding), ...cells].join(" "));
    return { row, words: all, places: places(cells[0]) };
  });
  return { box, rows, paper: words(fold(paper)) };
});
const known = new Set(chapters.flatMap(({ rows, paper }) => [...paper, ...rows.flatMap((row) => row.words)]));

// A whole word finds only itself, so "men" does not find "mental". An unfinished one finds what it starts.
const finds = (wanted, found) => found.some((word) => (known.has(wanted) ? word === wanted : word.startsWith(wanted)));

// The chapters of the paper that some of these words name, and the words that are left.
// A year is a paper's only beside its author, and "Cairns" alone is the paper that he heads.
function byPaper(wanted) {
  const authors = wanted.filter((word) => isNaN(word) && chapters.some(({ paper }) => finds(word, paper)));
  const theirs = chapters.filter(({ paper }) => authors.every((author) => finds(author, paper)));
  if (!authors.length) return [theirs, wanted];
  const years = wanted.filter((word) => theirs.some(({ paper }) => paper.at(-1) === word));
  const dated = theirs.filter(({ paper }) => years.every((year) => paper.includes(year)));
  const headed = dated.filter(({ paper }) => finds(authors[0], paper.slice(0, 1)));
  return [headed.length ? headed : dated, wanted.filter((word) => ![...authors, ...years].includes(word))];
}

function show() {
  const asked = new URLSearchParams(location.search);
  const [typed, chosen, finding] = ["q", "verdict", "finding"].map((name) => asked.get(name) ?? "");
  [search.value, verdict.value] = [typed, chosen];
  const wantedPlaces = places(fold(typed));
  const [named, wantedWords] = byPaper(words(fold(typed).replace(PLACE, " ")));
  const at = (place, wanted) => place === wanted || place.startsWith(`${wanted}.`);
  const matches = (each) =>
    (!chosen || each.row.dataset.verdict === chosen) &&
    (!finding || each.row.dataset.finding === finding) &&
    wantedWords.every((wanted) => finds(wanted, each.words)) &&
    (!wantedPlaces.length || wantedPlaces.some((wanted) => each.places.some((place) => at(place, wanted))));
  const active = Boolean(typed.trim() || chosen || finding);
  let total = 0;
  for (const chapter of chapters) {
    const { box, rows } = chapter;
    const shown = rows.filter((each) => !(each.row.hidden = !(named.includes(chapter) && matches(each)))).length;
    box.hidden = shown === 0;
    box.open = active;
    box.querySelector(".count").textContent = `${active ? `${shown} of ` : ""}${rows.length} rows`;
    total += shown;
  }
  for (const section of new Set(chapters.map(({ box }) => box.closest("section")))) {
    section.hidden = !section.querySelector(".mortlib-chapter-scores:not([hidden])");
  }
  count.textContent = active ? `${total} shown${finding ? `, on “${finding}”` : ""}` : "";
}

form.addEventListener("input", () => {
  const address = new URL(location);
  const pairs = Object.entries({ q: search.value, verdict: verdict.value });
  address.search = new URLSearchParams(pairs.filter(([, value]) => value));
  history.replaceState(null, "", address);
  show();
});
form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("popstate", show);
addEventListener("pageshow", show);
addEventListener("beforeprint", () => chapters.forEach(({ box }) => (box.open = true)));
show();

// Draws each explorer on the page from the numbers that explorer.py put inside it.
// Labels are the user's, so they only ever enter the page as text.
(() => {
  const STRIPE_CAP = 0.05;
  const MOVES = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [-1, 0], ArrowUp: [1, 0] };

  const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
  const figures = (value) => value.toLocaleString("en-GB", { maximumSignificantDigits: 3 });
  const or = (value, words) => (Number.isFinite(value) ? words(value) : "no estimate");

  function percent(value, digits = 1) {
    const size = Math.abs(100 * value).toFixed(digits);
    return `${Number(size) === 0 ? "" : value < 0 ? "−" : "+"}${size}%`;
  }

  function make(tag, attributes = {}, ...children) {
    const node = ["svg", "path"].includes(tag)
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }

  // About five round numbers between two bounds.
  function ticks(low, high, leastStep = 0) {
    const rough = (high - low) / 6;
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max([1, 2, 5, 10].find((k) => k * unit >= rough) * unit, leastStep);
    return range(Math.ceil(low / step), Math.floor(high / step)).map((k) => k * step);
  }

  function shade(ramp, share) {
    const place = clamp(share, 0, 1) * (ramp.length - 1);
    const below = Math.min(Math.floor(place), ramp.length - 2);
    const mix = (part, i) => Math.round(part + (place - below) * (ramp[below + 1][i] - part));
    return `rgb(${ramp[below].map(mix)})`;
  }

  function quantile(values, share) {
    const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
    return sorted[Math.round(share * (sorted.length - 1))];
  }

  // A titled plot with a readout. It stretches with the page, so nothing is redrawn on a resize.
  class Panel {
    constructor(name, across, up = "") {
      this.up = up;
      this.heading = make("div", { class: "heading" });
      this.output = make("output", { "aria-live": "off" });
      this.canvas = make("canvas");
      this.ticks = make("div", { class: "ticks", "aria-hidden": true });
      this.key = make("div", { class: "key" });
      [this.lines, this.cursor] = [0, 1].map(() =>
        make("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }),
      );
      const layers = [...(name === "cohort" ? [] : [this.canvas]), this.lines, this.cursor];
      this.plot = make("div", { class: "plot", tabindex: 0, role: "application" }, ...layers);
      this.plot.append(this.ticks);
      const under = make("div", { class: "under" }, across, this.key);
      this.node = make("div", { "data-panel": name }, this.heading, this.output, this.plot, under);
      // All four readouts change together, and a screen reader should speak only one.
      this.plot.addEventListener("focus", () => this.output.setAttribute("aria-live", "polite"));
      this.plot.addEventListener("blur", () => this.output.setAttribute("aria-live", "off"));
    }

    frame(heading, [first, last], y = [0, 1], yTicks = [], yLabel = String) {
      this.heading.textContent = heading;
      this.plot.setAttribute("aria-label", `${heading}. Arrow keys read its values.`);
      [this.x, this.y] = [[first - 0.5, last + 0.5], y];
      const span = (kind, style, text) => make("span", { class: kind, style }, text);
      this.ticks.replaceChildren(
        ...ticks(first, last, 1).map((x) => span("x", `left:${this.place(x, 0)[0]}%`, x)),
        ...yTicks.map((at) => span("y", `top:${this.place(0, at)[1]}%`, yLabel(at))),
        span("up", "", this.up),
      );
    }

    place(x, y) {
      const share = (value, [low, high]) => (100 * (value - low)) / (high - low);
      return [share(x, this.x), 100 - share(y, this.y)];
    }

    // A line through points, broken where a value is unknown.
    path(kind, points, style = "") {
      const known = (point) => point && Number.isFinite(point[1]);
      const steps = points.map((point, i) =>
        known(point) ? `${known(points[i - 1]) ? "L" : "M"}${this.place(...point)}` : "",
      );
      return make("path", { class: kind, style, d: steps.join("") });
    }

    outline(x, [low, high]) {
      const [left, right] = [x - 0.5, x + 0.5];
      const box = [[left, low], [right, low], [right, high], [left, high], [left, low]];
      return [this.path("halo", box), this.path("mark", box)];
    }

    // Rows run from the bottom up, one pixel a value.
    paint(rows, { ramp, low, high, label }) {
      [this.canvas.width, this.canvas.height] = [rows[0].length, rows.length];
      const pen = this.canvas.getContext("2d");
      rows.forEach((row, i) =>
        row.forEach((value, j) => {
          if (!Number.isFinite(value)) return;
          pen.fillStyle = shade(ramp, (value - low) / (high - low));
          pen.fillRect(j, rows.length - 1 - i, 1, 1);
        }),
      );
      const style = `background:linear-gradient(90deg,${ramp.map((stop) => `rgb(${stop})`)})`;
      const bar = make("span", { class: "ramp", style });
      this.key.replaceChildren(...(high > low ? [label(low), bar, label(high)] : []));
    }

    listen(point, step, choice) {
      const follow = (event) => {
        const box = this.plot.getBoundingClientRect();
        const at = (share, [low, high]) => Math.round(low + share * (high - low));
        const [across, up] = [event.clientX - box.left, box.bottom - event.clientY];
        point(at(across / box.width, this.x), at(up / box.height, this.y));
      };
      this.plot.addEventListener("pointermove", follow);
      this.plot.addEventListener("pointerleave", choice.show);
      this.plot.addEventListener("click", (event) => {
        follow(event);
        choice.keep("pushState");
      });
      this.plot.addEventListener("keydown", (event) => {
        if (!MOVES[event.key] || event.altKey || event.metaKey) return;
        event.preventDefault();
        event.stopPropagation(); // the book turns its pages with the same keys
        step(...MOVES[event.key].map((move) => move * (event.shiftKey ? 5 : 1)));
        choice.keep("replaceState");
      });
    }
  }

  // The ways to show a surface of log rates: its values, their colours and their words.
  function views({ sequential, diverging }) {
    const about0 = (rows, ramp, label) => {
      const high = quantile(rows.flat().map(Math.abs), 0.97);
      return { ramp, low: -high, high, label };
    };
    const per100000 = (value) => figures(1e5 * Math.exp(value));
    const mean = (row) => row.reduce((sum, value) => sum + value, 0) / row.length;
    return {
      "Against age's average": {
        values: (logs) =>
          logs.map((row) => {
            const usual = mean(row.filter(Number.isFinite));
            return row.map((value) => value - usual);
          }),
        colours: (rows) =>
          about0(rows, [...diverging].reverse(), (value) => percent(Math.expm1(value), 0)),
        words: (value) => `, ${percent(Math.expm1(value), 0)} against this age's average`,
      },
      "Yearly improvement": {
        values: (logs) => logs.map((row) => row.map((value, j) => row[j - 1] - value)),
        colours: (rows) => about0(rows, diverging, percent),
        words: (value) => `; improvement ${percent(value)}`,
      },
      "Deaths per 100,000": {
        values: (logs) => logs,
        colours: (rows) => {
          const [low, high] = [0.005, 1].map((share) => quantile(rows.flat(), share));
          return { ramp: sequential, low, high, label: per100000 };
        },
        words: () => "",
      },
    };
  }

  function start(root) {
    const content = JSON.parse(root.querySelector("script").textContent);
    const [ages, years] = [range(...content.ages), range(...content.years)];
    const births = [years[0] - ages.at(-1), years.at(-1) - ages[0]];
    const ways = views(content.ramps);
    const number = (whole) => (whole ?? NaN) / content.scale;
    const valueAt = (run, label) => number(run?.values[label - run.first]);

    const menus = {};
    const labels = Object.entries({ cause: "Cause", sex: "Sex", model: "Model", view: "Surface" });
    const form = make("div", { class: "menus" });
    for (const [name, label] of labels) {
      const values = name === "view" ? Object.keys(ways) : content.fits.map((fit) => fit[name]);
      const text = name === "model" ? String : capital;
      const options = [...new Set(values)].map((value) => make("option", { value }, text(value)));
      menus[name] = make("select", { name, autocomplete: "off" }, ...options);
      form.append(make("label", {}, label, menus[name]));
    }
    const surface = new Panel("surface", "Year", "Age (years)");
    const cohort = new Panel("cohort", "Year of birth", "Change in log rate");
    const byYear = new Panel("period-stripes", "Year");
    const byBirth = new Panel("cohort-stripes", "Year of birth");
    const warning = make("div", { class: "warning", role: "status" });
    const nodes = [surface, cohort, byYear, byBirth].map((panel) => panel.node);
    const ranking = make("div", { "data-panel": "ranking" });
    const field = make("input", { type: "number", name: "born", min: births[0], max: births[1] });
    form.append(make("label", {}, "Year of birth", field));
    const help =
      "Point at a panel to read it. To choose a year of birth, type it, click, or use the arrow keys. " +
      "Grey has no estimate.";
    root.querySelector(".fallback").replaceWith(
      form,
      warning,
      make("div", { class: "panels" }, ...nodes),
      ranking,
      make("div", { class: "note" }, `${help} ${content.note}`),
    );

    const middle = [ages[ages.length >> 1], years[years.length >> 1]];
    let [age, year] = middle;
    let fit, stripes, logs, shown;

    // The address holds the whole view. In Jupyter the address is not ours to change.
    const inBook = Boolean(root.closest("article, main")) && !root.closest(".jp-Notebook, .jp-OutputArea");
    const choice = {
      cell: middle,
      show: () => goTo(choice.cell[1], choice.cell[0]),
      keep(how) {
        choice.cell = [age, year];
        field.value = year - age;
        if (!inBook || !how) return;
        const address = new URL(location);
        const choices = Object.entries(menus).map(([name, menu]) => [name, menu.value]);
        address.search = new URLSearchParams([...choices, ["born", year - age], ["year", year]]);
        history[how](null, "", address);
      },
    };

    function followAddress() {
      const asked = new URLSearchParams(location.search);
      for (const [name, menu] of Object.entries(menus)) {
        menu.selectedIndex = Math.max(0, [...menu.options].findIndex((o) => o.value === asked.get(name)));
      }
      year = Math.round(Number(asked.get("year"))) || middle[1];
      draw();
      goToCohort(Math.round(Number(asked.get("born"))) || middle[1] - middle[0]);
      choice.keep();
      if (asked.has("born")) root.scrollIntoView({ behavior: "instant" });
    }

    const chosen = (...names) => (entry) => names.every((name) => entry[name] === menus[name].value);

    function logRate(i, j) {
      if (!fit) return NaN;
      const terms = fit.period.map((term, k) => number(term[j]) * number(fit.loadings[k][i]));
      const born = fit.cohort ? valueAt(fit.cohort, years[j] - ages[i]) : 0;
      return terms.reduce((sum, term) => sum + term, number(fit.age[i]) + born);
    }

    function drawSurface() {
      const way = ways[menus.view.value];
      logs = ages.map((_, i) => years.map((_, j) => logRate(i, j)));
      shown = way.values(logs);
      const edges = [ages[0] - 0.5, ages.at(-1) + 0.5];
      surface.frame("Fitted Lexis surface", content.years, edges, ticks(...content.ages, 1));
      surface.paint(shown, way.colours(shown));
    }

    function drawCohorts() {
      const points = (one) => range(...births).map((born) => [born, valueAt(one.cohort, born)]);
      const drawn = content.fits
        .filter(chosen("cause", "model"))
        .filter((one) => one.cohort?.values.some(Number.isFinite));
      const values = drawn.flatMap(points).map(([, value]) => value).filter(Number.isFinite);
      const y = [1.08 * Math.min(-0.01, ...values), 1.08 * Math.max(0.01, ...values)];
      const levels = drawn.length ? ticks(...y) : [];
      cohort.frame("Cohort effect", births, y, levels, (at) => figures(at).replace("-", "−"));
      const look = (one) => [one === fit ? "line" : "line other", `--ink:${one.ink}`];
      cohort.lines.replaceChildren(
        ...levels.map((at) => cohort.path(at ? "grid" : "zero", cohort.x.map((x) => [x, at]))),
        ...drawn.map((one) => cohort.path(look(one)[0], points(one), look(one)[1])),
      );
      cohort.key.replaceChildren(
        ...drawn.flatMap((one) => {
          const [kind, style] = look(one);
          const sample = make("path", { class: kind, style, d: "M0,5H24" });
          return [make("svg", { "aria-hidden": true }, sample), capital(one.sex)];
        }),
      );
    }

    function drawStripes(panel, heading, bounds, run) {
      const label = (value) => `${Math.abs(100 * value)}% ${value < 0 ? "worse" : "better"}`;
      const colours = { ramp: content.ramps.diverging, low: -STRIPE_CAP, high: STRIPE_CAP, label };
      panel.frame(heading, bounds);
      panel.paint([range(...bounds).map((at) => valueAt(run, at))], colours);
    }

    // Every cause's cohort effect for one year of birth, with its place under each model.
    function drawRanking(born) {
      const ofSex = content.fits.filter(chosen("sex")).filter((one) => one.cohort);
      const causes = [...new Set(ofSex.map((one) => one.cause))].filter((name) => name !== "all causes");
      const models = [...new Set(ofSex.map((one) => one.model))];
      ranking.hidden = causes.length < 2;
      if (ranking.hidden) return;
      const ranked = Object.fromEntries(
        models.map((model) => {
          const own = ofSex.filter((one) => one.model === model && one.converged && causes.includes(one.cause));
          const pairs = own.map((one) => [one.cause, valueAt(one.cohort, born)]);
          return [model, pairs.filter(([, value]) => Number.isFinite(value)).sort((a, b) => b[1] - a[1])];
        }),
      );
      const lead = models.includes(menus.model.value) ? menus.model.value : models[0];
      const reach = Math.max(0.05, ...ranked[lead].map(([, value]) => Math.abs(value)));
      const rows = causes.map((cause) => [cause, NaN]).filter(([c]) => !ranked[lead].some(([own]) => own === c));
      const body = [...ranked[lead], ...rows].map(([cause, value]) => {
        const size = (50 * Math.abs(value || 0)) / reach;
        const ink = shade(content.ramps.diverging, value > 0 ? 0.15 : 0.85);
        const style = `width:${size}%;margin-left:${value < 0 ? 50 - size : 50}%;background:${ink}`;
        const place = (model) => ranked[model].findIndex(([own]) => own === cause) + 1 || "–";
        return make(
          "tr",
          cause === menus.cause.value ? { "aria-current": true } : {},
          make("th", {}, make("button", { type: "button", value: cause }, capital(cause))),
          make("td", { class: "bar" }, make("span", { style })),
          make("td", {}, Number.isFinite(value) ? percent(Math.expm1(value), 0) : "–"),
          ...models.map((model) => make("td", model === lead ? { class: "chosen" } : {}, place(model))),
        );
      });
      const head = [make("th", {}, "Cause"), make("th", { colspan: 2 }, "Against trend"), ...models.map((m) => make("th", {}, m))];
      ranking.replaceChildren(
        make("div", { class: "heading" }, `Which cause? ${capital(menus.sex.value)} born in ${born}`),
        make("div", {}, `Cohort effects under ${lead}, worst first, and each cause's place under every model.`),
        make("table", {}, make("thead", {}, make("tr", {}, ...head)), make("tbody", {}, ...body)),
      );
    }

    function read() {
      const [i, j, born] = [age - ages[0], year - years[0], year - age];
      const more = Number.isFinite(shown[i][j]) ? ways[menus.view.value].words(shown[i][j]) : "";
      const rate = (log) => `${figures(1e5 * Math.exp(log))} deaths per 100,000${more}`;
      surface.output.textContent = `Age ${age} in ${year}: ${or(logs[i][j], rate)}.`;

      const size = (effect) =>
        `${effect.toFixed(3).replace("-", "−")}, which changes death rates by ` +
        `${percent(Math.expm1(effect))}`;
      cohort.output.textContent =
        fit && !fit.cohort
          ? `The model ${fit.model} has no cohort effect.`
          : `Born in ${born}: ${or(valueAt(fit?.cohort, born), size)}.`;

      const departure = (value) =>
        `${percent(value)} a year, on top of an average of ${percent(number(stripes.average))}`;
      byYear.output.textContent = `In ${year}: ${or(valueAt(stripes?.period, year), departure)}.`;
      byBirth.output.textContent =
        `Born in ${born}: ${or(valueAt(stripes?.cohort, born), departure)}.`;

      drawRanking(born);

      const diagonal = surface.x.map((x) => [x, x - born]);
      surface.cursor.replaceChildren(
        surface.path("underlay", diagonal),
        surface.path("mark diagonal", diagonal),
        ...surface.outline(year, [age - 0.5, age + 0.5]),
      );
      const rule = cohort.path("rule", cohort.y.map((y) => [born, y]));
      cohort.cursor.replaceChildren(...(fit?.cohort ? [rule] : []));
      byYear.cursor.replaceChildren(...byYear.outline(year, [0, 1]));
      byBirth.cursor.replaceChildren(...byBirth.outline(born, [0, 1]));
    }

    function draw() {
      fit = content.fits.find(chosen("cause", "sex", "model"));
      stripes = content.stripes.find(chosen("cause", "sex"));
      drawSurface();
      drawCohorts();
      drawStripes(byYear, "Improvement stripes by year", content.years, stripes?.period);
      drawStripes(byBirth, "Improvement stripes by cohort", births, stripes?.cohort);
      warning.textContent = !logs.flat().some(Number.isFinite)
        ? "This choice has no fit, or too few deaths for one."
        : fit.converged
          ? ""
          : "This fit did not converge, so its effects are unreliable.";
      read();
    }

    function goTo(newYear, newAge) {
      [year, age] = [clamp(newYear, ...content.years), clamp(newAge, ...content.ages)];
      read();
    }

    // Stay in the same year if the cohort was then of an age on the surface.
    function goToCohort(wanted) {
      const born = clamp(wanted, ...births);
      const then = clamp(year, born + ages[0], born + ages.at(-1));
      goTo(then, then - born);
    }

    surface.listen(goTo, (up, right) => goTo(year + right, age + up), choice);
    byYear.listen((at) => goTo(at, age), (up, right) => goTo(year + up + right, age), choice);
    for (const panel of [cohort, byBirth]) {
      panel.listen(goToCohort, (up, right) => goToCohort(year - age + up + right), choice);
    }
    const choose = () => {
      draw();
      if (field.value) goToCohort(Math.round(field.valueAsNumber));
      choice.keep("pushState");
    };
    form.addEventListener("change", choose);
    ranking.addEventListener("click", ({ target }) => {
      if (!target.matches("button")) return;
      menus.cause.value = target.value;
      choose();
      ranking.querySelector("[aria-current] button").focus();
    });
    if (inBook) ["popstate", "pageshow"].forEach((name) => addEventListener(name, followAddress));
    (inBook ? followAddress : choose)();
  }

  for (const root of document.querySelectorAll(".mortlib-explorer")) {
    if (root.querySelector(".fallback")) start(root);
  }
})();

// Checks that run inside a page. Each returns the faults that it finds.
window.checks = (() => {
  const article = () => document.querySelector("article.bd-article");
  const all = (selector) => [...article().querySelectorAll(selector)];
  const name = (node) => `<${node.nodeName}> ${node.textContent.trim().slice(0, 80)}`;

  function* textOutside(selector) {
    const walker = document.createTreeWalker(article(), NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      const node = walker.currentNode;
      if (node.data.trim() && !node.parentElement.closest(selector)) yield node;
    }
  }

  function* ancestors(node) {
    for (; node; node = node.parentElement) yield node;
  }

  // Red, green, blue and opacity of any CSS colour.
  const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const known = new Map();
  function channels(colour) {
    if (!known.has(colour)) {
      pixel.clearRect(0, 0, 1, 1);
      pixel.fillStyle = colour;
      pixel.fillRect(0, 0, 1, 1);
      known.set(colour, [...pixel.getImageData(0, 0, 1, 1).data].map((value) => value / 255));
    }
    return known.get(colour);
  }

  function luminance(colour) {
    const linear = (v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
    const [red, green, blue] = channels(colour).map(linear);
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  }

  function contrast(element) {
    let behind = "white";
    for (const node of ancestors(element)) {
      const colour = getComputedStyle(node).backgroundColor;
      if (channels(colour)[3] > 0.5) {
        behind = colour;
        break;
      }
    }
    const pair = [getComputedStyle(element).color, behind].map((c) => luminance(c) + 0.05);
    return Math.max(...pair) / Math.min(...pair);
  }

  return {
    async unfold() {
      all("details").forEach((box) => (box.open = true));
      await document.fonts.ready;
    },

    // TeX, or Markdown, that reached the reader as it was typed.
    rawMarkup() {
      const raw = /\\[a-zA-Z]{2,}|\\[([]|\$\$|\$[^$\s\d][^$]*\$|\{(cite|ref|doc|eq)\b|\*\*\w|\]\(/;
      const texts = [...textOutside("pre, code, script, style, mjx-container, .sig")];
      const unrendered = all(".math").filter((maths) => !maths.querySelector("mjx-math"));
      const unknown = all("mjx-merror, mjx-math [style*='color: red']");
      return [...texts.filter((text) => raw.test(text.data)), ...unrendered, ...unknown].map(name);
    },

    badImages() {
      const bad = all("img").filter((image) => !image.naturalWidth || !image.alt);
      return bad.map((image) => image.src);
    },

    async clippedMaths() {
      for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
      return all("div.math").filter((box) => box.scrollWidth > box.clientWidth + 2).map(name);
    },

    // A wide table, formula or listing may scroll by itself; the page may not, nor cut one off.
    overflow() {
      const width = document.documentElement.clientWidth;
      const scrolls = (node) => ["auto", "scroll"].includes(getComputedStyle(node).overflowX);
      const wide = all("p, li, dd, dt, h1, h2, h3, img, table, pre, figure, form, mjx-math").filter(
        (element) =>
          element.getBoundingClientRect().right > width + 1 &&
          ![...ancestors(element.parentElement)].some((n) => article().contains(n) && n !== article() && scrolls(n)),
      );
      const page = document.documentElement.scrollWidth > width ? ["the page scrolls sideways"] : [];
      return [...page, ...wide.map(name)];
    },

    // Text below the contrast that WCAG asks for, and figures that the theme has dimmed.
    faint() {
      const texts = [...textOutside("script, style, svg, .headerlink, mjx-assistive-mml, .copybtn")];
      const elements = new Set(texts.map((text) => text.parentElement));
      const dimmed = all("img").filter((image) => getComputedStyle(image).filter !== "none");
      return [...[...elements].filter((e) => contrast(e) < 4.5), ...dimmed].slice(0, 10).map(name);
    },
  };
})();

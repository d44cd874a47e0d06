// On a narrow screen, fits each displayed equation to the page and closes the contents after a tap.
(() => {
  // An equation that is too wide is set smaller, and scrolls if it would then be hard to read.
  function fit(box) {
    const maths = box.querySelector("mjx-math");
    if (!maths || !box.clientWidth) return;
    maths.style.fontSize = "";
    const room = box.clientWidth / maths.offsetWidth;
    if (room < 1) maths.style.fontSize = `${Math.max(98 * room, 65)}%`;
  }

  // The theme leaves a drawer open when a link in it leads to the same page.
  function closeDrawers(event) {
    event.target.closest("dialog[id$=sidebar-modal] a")?.closest("dialog").close();
  }

  addEventListener("load", async () => {
    await window.MathJax?.startup.promise;
    await document.fonts.ready;
    const widths = new Map();
    const watcher = new ResizeObserver((entries) => {
      for (const { target } of entries.filter(({ target }) => widths.get(target) !== target.clientWidth)) {
        widths.set(target, target.clientWidth);
        requestAnimationFrame(() => fit(target));
      }
    });
    document.querySelectorAll("div.math").forEach((box) => watcher.observe(box));
  });
  document.addEventListener("click", closeDrawers);
})();

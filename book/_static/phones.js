// On a narrow screen, fits each displayed equation to the page and opens figures at full size.
(() => {
  // An equation that is too wide is set smaller, and scrolls if it would then be hard to read.
  function fit(box) {
    const maths = box.querySelector("mjx-math");
    if (!maths || !box.clientWidth) return;
    maths.style.fontSize = "";
    const room = box.clientWidth / maths.offsetWidth;
    if (room < 1) maths.style.fontSize = `${Math.max(98 * room, 65)}%`;
  }

  function enlarge(event) {
    const picture = event.target.closest(".mortlib-figure a:not([download])")?.closest("figure").querySelector("img");
    if (!picture || event.ctrlKey || event.metaKey || picture.width > 0.7 * picture.naturalWidth) return;
    event.preventDefault();
    const dialog = Object.assign(document.createElement("dialog"), { className: "mortlib-enlarged" });
    dialog.append(Object.assign(document.createElement("button"), { textContent: "Close" }), picture.cloneNode());
    dialog.addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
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
  document.addEventListener("click", enlarge);
})();

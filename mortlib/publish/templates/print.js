// Paper cannot scroll: shrink each table or equation that is too wide, and keep short ones whole.
addEventListener("load", async () => {
  await window.MathJax?.startup.promise;
  document.body.offsetWidth; // lays the page out, which asks for the fonts
  await document.fonts.ready;
  const blocks = [...document.querySelectorAll("table, div.math mjx-math")];
  const sizes = blocks.map((block) => [block.parentElement.clientWidth / block.scrollWidth, block.offsetHeight]);
  blocks.forEach((block, index) => {
    const [room, height] = sizes[index];
    if (room > 0 && room < 0.995) block.style.zoom = room * 0.99;
    if (height < 450) (block.closest("figure") ?? block).classList.add("keep-whole");
  });
});

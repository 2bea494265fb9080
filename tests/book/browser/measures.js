// What test_pages.py measures inside a page.
// deno-lint-ignore-file no-unused-vars
const article = document.querySelector("article.bd-article");
const shown = (selector) => [...article.querySelectorAll(selector)].filter((e) => e.checkVisibility());

function textNodes() {
  const walker = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  const found = [];
  while (walker.nextNode()) {
    const node = walker.currentNode;
    if (node.data.trim() && node.parentElement.checkVisibility({ visibilityProperty: true })) {
      found.push(node);
    }
  }
  return found;
}

// Resolves when the transitions that follow a change of width or theme have ended.
async function settled() {
  await new Promise(requestAnimationFrame);
  await Promise.allSettled(document.getAnimations().map((animation) => animation.finished));
}

// TeX or MyST that reached the reader as it was typed.
function rawMarkup() {
  return textNodes()
    .filter((node) => !node.parentElement.closest("pre, code, .book-table, mjx-container"))
    .map((node) => node.data)
    .filter((text) => /\$|\\[a-zA-Z([]|:::|```|\{\w+\}`/.test(text));
}

async function failedFonts() {
  await document.fonts.ready;
  return [...document.fonts].filter((font) => font.status === "error").map((font) => font.family);
}

// Whatever passes the edge of the screen, and cannot be reached by scrolling a box of its own.
function cutOff() {
  const scrolls = (e) =>
    e !== article &&
    ((/auto|scroll/.test(getComputedStyle(e).overflowX) && e.scrollWidth > e.clientWidth) ||
      scrolls(e.parentElement));
  return shown("img, input, output, table, pre, p, dt, figcaption, mjx-math")
    .filter((e) => {
      const box = e.getBoundingClientRect();
      return (box.left < -1 || box.right > innerWidth + 1) && (e.tagName === "IMG" || !scrolls(e));
    })
    .map((e) => e.alt || e.outerHTML.slice(0, 120));
}

// For each figure, the height in pixels of its smallest text, over all of its frames.
function typeSizes() {
  return shown(".book-frame img").map((image) => {
    const sizes = [...image.parentElement.children].map((frame) => frame.dataset.typeSize);
    return [Math.min(...sizes) * image.getBoundingClientRect().width, image.alt];
  });
}

// For each run of text, its contrast with what lies behind it, as WCAG defines that ratio.
function contrasts() {
  const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const known = new Map();
  const luminance = (layers) => {
    const key = layers.join();
    if (!known.has(key)) {
      for (const colour of ["white", ...layers]) {
        pixel.fillStyle = colour;
        pixel.fillRect(0, 0, 1, 1);
      }
      const [r, g, b] = [...pixel.getImageData(0, 0, 1, 1).data].map((v) =>
        v <= 10 ? v / 255 / 12.92 : ((v / 255 + 0.055) / 1.055) ** 2.4,
      );
      known.set(key, 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05);
    }
    return known.get(key);
  };
  const behind = (e) => (e ? [...behind(e.parentElement), getComputedStyle(e).backgroundColor] : []);
  return textNodes()
    .filter((node) => !node.parentElement.closest("mjx-assistive-mml, .headerlink"))
    .map((node) => {
      const layers = behind(node.parentElement);
      const ink = luminance([...layers, getComputedStyle(node.parentElement).color]);
      const paper = luminance(layers);
      return [Math.max(ink / paper, paper / ink), node.data.slice(0, 40)];
    });
}

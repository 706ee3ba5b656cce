// Make each figure a button that shows it large. Escape, or any click, closes it again.
document.addEventListener("DOMContentLoaded", () => {
  const dialog = document.createElement("dialog");
  dialog.id = "enlarged";
  dialog.setAttribute("aria-label", "Enlarged figure");
  dialog.innerHTML = '<button type="button">Close</button><img alt="">';
  dialog.addEventListener("click", () => dialog.close());
  document.body.append(dialog);

  function enlarge(figure) {
    // Fill the window, but never shrink: on a phone the reader scrolls over the figure instead.
    const fit = 0.95 * Math.min(innerWidth / figure.naturalWidth, innerHeight / figure.naturalHeight);
    const width = figure.naturalWidth * Math.max(fit, 1);
    Object.assign(dialog.querySelector("img"), { src: figure.src, alt: figure.alt, width });
    dialog.showModal();
    dialog.scrollTo(0, 0);
  }

  for (const figure of document.querySelectorAll("article img")) {
    if (figure.closest("a, .sd-card-hover, .dm-widget")) continue; // These have their own use for a click.
    const button = document.createElement("button");
    Object.assign(button, { type: "button", className: "enlarge", title: "Enlarge" });
    button.addEventListener("click", () => enlarge(figure));
    figure.replaceWith(button);
    button.append(figure);
  }
});

// On a phone the contents cover the text, so close them once the reader has chosen.
document.addEventListener("click", (event) => {
  if (event.target.closest("a[href^='#']")) event.target.closest("dialog")?.close();
});

// Mark the words that were searched for, go to the first, and open any fold that hides it. Sphinx would not mark
// them, since the theme loads its search on every page, which makes each look like the page of results.
addEventListener("load", () => {
  const SPHINX_HAS_MARKED = 20; // Milliseconds. It waits for 10 itself.
  if (document.getElementById("search-results")) return;
  SphinxHighlight.highlightSearchWords();
  setTimeout(() => {
    const hits = [...document.querySelectorAll("article.bd-article .highlighted")];
    const hit = hits.find((word) => !word.closest("details")) ?? hits[0];
    if (!hit || location.hash) return;
    hit.closest("details")?.setAttribute("open", "");
    hit.scrollIntoView({ block: "center", behavior: "instant" });
  }, SPHINX_HAS_MARKED);
});

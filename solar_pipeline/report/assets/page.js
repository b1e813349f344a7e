const SHARED_LAYOUT = {
  margin: { t: 10, r: 10, b: 40, l: 45 },
  legend: { orientation: "h", y: 1.02, yanchor: "bottom", traceorder: "normal" },
  font: { family: "system-ui, sans-serif", size: 12 },
  // A finger on a chart must scroll the page. With a mouse, dragging zooms and a double click resets.
  dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
};
const CONFIG = { responsive: true, displayModeBar: false };

function draw(card) {
  const figures = JSON.parse(card.querySelector("script").textContent);
  const figure = figures[card.querySelector("select")?.selectedIndex ?? 0];
  const layout = { ...structuredClone(SHARED_LAYOUT), ...figure.layout };
  Plotly.newPlot(card.querySelector(".plot"), figure.data, layout, CONFIG);
}

// A chart is drawn when it scrolls into view, so a report of a hundred plants opens at once.
const watcher = new IntersectionObserver(
  (entries) => {
    for (const entry of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(entry.target);
      draw(entry.target);
    }
  },
  { rootMargin: "400px" },
);
for (const card of document.querySelectorAll(".chart")) {
  watcher.observe(card);
  card.querySelector("select")?.addEventListener("change", () => draw(card));
}

// Phones show no scroll bars.
const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const hidden = [
      target.scrollWidth > target.clientWidth + 1 && "sideways for more columns",
      target.scrollHeight > target.clientHeight + 1 && "down for more rows",
    ].filter(Boolean);
    target.previousElementSibling.hidden = !hidden.length;
    target.previousElementSibling.textContent = `Scroll the table ${hidden.join(", and ")}.`;
  }
});
document.querySelectorAll(".rows").forEach((rows) => sizes.observe(rows));

// "Tomorrow" was true on the day of writing only.
if (Date.now() >= Date.parse(document.body.dataset.dayEnds)) {
  document.querySelectorAll(".when").forEach((badge) => badge.remove());
  document.getElementById("outdated").hidden = false;
}

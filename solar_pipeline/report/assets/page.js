// A chart is drawn when it scrolls into view, so a report of a hundred plants opens at once.
const SHARED_LAYOUT = {
  margin: { t: 10, r: 10, b: 40, l: 50 },
  legend: { orientation: "h", y: 1.02, yanchor: "bottom", traceorder: "normal" },
  font: { family: "system-ui, sans-serif", size: 12 },
};
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };

function draw(card) {
  const figures = JSON.parse(card.querySelector("script").textContent);
  const figure = figures[card.querySelector("select")?.selectedIndex ?? 0];
  const layout = { ...structuredClone(SHARED_LAYOUT), ...figure.layout };
  Plotly.newPlot(card.querySelector(".plot"), figure.data, layout, CONFIG);
}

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

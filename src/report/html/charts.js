// @ts-check
// Draws each chart from the JSON beside it. Charts of one group share their zoom on the time axis.

/** @typedef {Record<string, unknown>} Change */
/** @typedef {HTMLElement & {on(event: string, listener: (change: Change) => void): void}} Drawn */
/**
 * @typedef {object} PlotlyApi
 * @property {(element: HTMLElement, data: unknown, layout: unknown, config: unknown) => unknown} newPlot
 * @property {(element: HTMLElement, change: Change) => Promise<unknown>} relayout
 */

const plotly = /** @type {PlotlyApi} */ (Reflect.get(globalThis, "Plotly"));
const charts = /** @type {Drawn[]} */ (Array.from(document.querySelectorAll(".chart")));
let passingOn = false;

/**
 * @param {Drawn} source
 * @param {Change} change
 * @returns {Promise<void>}
 */
async function shareZoom(source, change) {
  const zoom = Object.entries(change).filter(([key]) => key.startsWith("xaxis.range") || key === "xaxis.autorange");
  if (passingOn || zoom.length === 0) {
    return;
  }
  passingOn = true;
  const others = charts.filter((chart) => chart !== source && chart.dataset.group === source.dataset.group);
  await Promise.all(others.map((chart) => plotly.relayout(chart, Object.fromEntries(zoom))));
  passingOn = false;
}

for (const chart of charts) {
  const figure = JSON.parse(chart.nextElementSibling?.textContent ?? "{}");
  plotly.newPlot(chart, figure.data, figure.layout, { displayModeBar: false, responsive: true, doubleClick: "reset" });
  chart.on("plotly_relayout", (change) => void shareZoom(chart, change));
}

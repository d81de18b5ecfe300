"use strict";

const SOFTWARE_RENDERERS = /SwiftShader|llvmpipe|Basic Render/;

const pause = () => new Promise((resolve) => setTimeout(resolve, 1));
const nextPaint = () => new Promise(requestAnimationFrame).then(pause);

// plotly is run only once the page has loaded. The text can then be read at once, and the browser does not
// animate its spinner all the while, which is costly without a graphics card.
async function drawCharts() {
  const charts = Array.from(document.querySelectorAll(".chart"));
  if (charts.length) {
    if (!document.hidden) await nextPaint();
    chooseCanvasOptions();
    const script = document.createElement("script");
    script.textContent = document.getElementById("plotly").textContent;
    document.body.append(script);
    await Promise.all(charts.map(draw));
  }
  // The mark is for tests and benchmarks. Timers of plotly's read its pixels back, and so wait until WebGL
  // has drawn them; the pause comes after those.
  await pause().then(nextPaint);
  document.body.dataset.drawn = performance.now();
}

// plotly has no setting for these. It only reads pixels back from its 2-D canvases, so they belong in main
// memory; and smooth edges are slow to draw without a graphics card.
function chooseCanvasOptions() {
  const { getContext } = HTMLCanvasElement.prototype;
  let antialias;
  HTMLCanvasElement.prototype.getContext = function (kind, options) {
    if (kind === "2d") return getContext.call(this, kind, { ...options, willReadFrequently: true });
    antialias ??= hasGraphicsCard(getContext.call(document.createElement("canvas"), kind));
    return getContext.call(this, kind, { ...options, antialias });
  };
}

function hasGraphicsCard(gl) {
  const info = gl?.getExtension("WEBGL_debug_renderer_info");
  return !info || !SOFTWARE_RENDERERS.test(gl.getParameter(info.UNMASKED_RENDERER_WEBGL));
}

async function draw(chart) {
  const { data, layout } = JSON.parse(document.getElementById(`${chart.id}-data`).textContent);
  const buttons = layout.scene ? ["orbitRotation", "pan3d", "resetCameraLastSave3d"] : ["resetScale2d"];
  const config = { responsive: true, displaylogo: false, modeBarButtons: [[...buttons, "toImage"]] };
  // plotly draws at a ratio of 2 on any screen, which is slow without a graphics card, and sizes dots for it.
  const ratio = Math.min(devicePixelRatio, 2);
  for (const trace of data) if (trace.type === "scatter3d" && trace.marker) trace.marker.size *= ratio / 2;
  await Plotly.newPlot(chart, data, layout, { ...config, plotGlPixelRatio: ratio });
  if (layout.scene) turnTogether(chart);
}

// When one shape has been turned, the other follows.
function turnTogether(chart) {
  chart.on("plotly_relayout", (change) => {
    const turned = ["scene.camera", "scene2.camera"].filter((name) => name in change);
    if (turned.length === 1) {
      const camera = change[turned[0]];
      Plotly.relayout(chart, { "scene.camera": camera, "scene2.camera": camera });
    }
  });
}

function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "descending" ? 1 : -1;
  for (const other of header.parentNode.cells) other.setAttribute("aria-sort", "none");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = header.closest("table").tBodies[0];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const cells = Array.from(body.rows, (row) => row.cells[header.cellIndex]);
  const compare = (a, b) =>
    a.dataset.number ? a.dataset.number - b.dataset.number : collator.compare(a.textContent, b.textContent);
  // Empty cells go last either way.
  const filled = cells.filter((cell) => cell.textContent).sort((a, b) => sign * compare(a, b));
  const rows = [...filled, ...cells.filter((cell) => !cell.textContent)].map((cell) => cell.parentNode);
  body.replaceChildren();
  for (const row of rows) body.append(row);
}

for (const header of document.querySelectorAll(".sortable th")) {
  header.addEventListener("click", () => sortBy(header));
}

addEventListener("load", drawCharts);

/* global content, byId, layerValues, shareOf, colourAt, ticksOf, formatNumber */
/* exported buildMap, drawMap, drawLegend */
// The map: a surface, outlines, and a button for each site.
"use strict";

/** @type {(choose: (site: number) => void) => void} */
function buildMap(choose) {
  byId("map").style.aspectRatio = content.shape;
  byId("map").style.maxWidth = `${Math.round(62 * content.shape)}vh`;
  for (const line of content.outlines || []) {
    const shape = document.createElementNS(byId("outlines").namespaceURI, "polyline");
    shape.setAttribute("points", line.x.map((x, k) => `${x},${line.y[k]}`).join(" "));
    byId("outlines").append(shape);
  }
  const { ids, x, y } = content.sites;
  ids.forEach((id, site) => {
    const dot = document.createElement("button");
    dot.type = "button";
    dot.title = id;
    dot.setAttribute("aria-label", id);
    dot.style.left = `${100 * x[site]}%`;
    dot.style.top = `${100 * y[site]}%`;
    dot.addEventListener("click", () => choose(site));
    dot.addEventListener("keydown", (event) => {
      const move = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      if (!move) return;
      event.preventDefault();
      const next = (site + move + ids.length) % ids.length;
      choose(next);
      byId("dots").children[next].focus();
    });
    byId("dots").append(dot);
  });
  // A finger need not hit a dot exactly.
  byId("dots").addEventListener("click", (event) => {
    if (event.target !== event.currentTarget) return;
    const box = event.target.getBoundingClientRect();
    const gaps = ids.map((_, site) => Math.hypot(
      box.left + box.width * x[site] - event.clientX, box.top + box.height * y[site] - event.clientY
    ));
    if (Math.min(...gaps) < 30) choose(gaps.indexOf(Math.min(...gaps)));
  });
}

/** @type {(bytes: Uint8Array | undefined, scale: object, time: number) => void} */
function drawSurface(bytes, scale, time) {
  const canvas = byId("surface");
  canvas.hidden = !bytes;
  if (!bytes) return;
  const [width, height] = content.cells.sizes;
  Object.assign(canvas, { width, height });
  const image = new ImageData(width, height);
  content.cells.near.forEach((cell, k) => {
    const pixel = (height - 1 - Math.floor(cell / width)) * width + (cell % width);
    const byte = bytes[k * content.times.length + time];
    if (byte === 255) return;
    image.data.set([...colourAt(byte / 254, scale), content.cells.fade[k]], 4 * pixel);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** @type {(view: {layer: object, statistic: string, time: number, site: number}) => void} */
function drawMap({ layer, statistic, time, site }) {
  const values = layerValues(layer);
  drawSurface(values.cells[statistic], layer[statistic], time);
  Array.from(byId("dots").children).forEach((dot, own) => {
    const at = own * content.times.length + time;
    const share = shareOf(values[statistic][at], layer[statistic]);
    const colour = Number.isNaN(share) ? [255, 255, 255] : colourAt(share, layer[statistic]);
    dot.style.background = `rgb(${colour})`;
    dot.classList.toggle("unread", Boolean(values.reading) && Number.isNaN(values.reading[at]));
    dot.setAttribute("aria-pressed", own === site);
    dot.tabIndex = own === site ? 0 : -1;
  });
}

/** @type {(view: {layer: object, statistic: string}) => void} */
function drawLegend({ layer, statistic }) {
  const scale = layer[statistic];
  const spread = layer.logged ? "Standard deviation, as % of the mean" : "Standard deviation";
  byId("legend-title").textContent = {
    mean: `Mean of ${layer.title}`,
    uncertainty: `${spread} of ${layer.title}`,
    exceedance: `Probability that ${layer.title} is above ${layer.threshold}`,
  }[statistic];
  byId("legend-bar").style.background = `linear-gradient(to right, ${scale.colours})`;
  byId("legend-ticks").replaceChildren(...ticksOf(scale).map((tick) => {
    const label = document.createElement("span");
    label.textContent = formatNumber(tick, 6);
    label.style.left = `${100 * shareOf(tick, scale)}%`;
    return label;
  }));
  byId("map-note").textContent = [
    "Choose a site to see its series.",
    layer.series.reading ? "Small dots have no reading at this time." : "",
    scale.cells ? "" : "The model has these values at its sites only.",
  ].join(" ");
}

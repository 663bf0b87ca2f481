/* global content, byId, layerValues, formatNumber, buildMap, drawMap, drawLegend */
/* global drawSeries, timeUnder */
// The controls, which hold the page's whole state.
"use strict";

const KINDS = { variable: "Variables", factor: "Factors", source: "Sources" };
let player = null;

/** @type {() => void} */
function draw() {
  const layer = content.layers[byId("layer").value];
  byId("exceedance-option").disabled = byId("exceedance-row").hidden = !layer.exceedance;
  if (!layer[byId("statistic").value]) byId("statistic").value = "mean";
  const view = {
    layer,
    statistic: byId("statistic").value,
    time: Number(byId("time").value),
    site: Number(byId("site").value),
  };
  drawMap(view);
  drawLegend(view);
  drawSeries(view);
  const values = layerValues(view.layer);
  const at = view.site * content.times.length + view.time;
  const shown = (name) => formatNumber(values[name][at]);
  byId("now").textContent = content.times[view.time];
  byId("time").setAttribute("aria-valuetext", content.times[view.time]);
  byId("mean").textContent = shown("mean");
  byId("sd").textContent = shown("sd");
  byId("interval").textContent = `${shown("lower")} to ${shown("upper")}`;
  if (layer.exceedance) {
    byId("exceedance-name").textContent = `Probability above ${layer.threshold}`;
    byId("exceedance").textContent = formatNumber(Math.round(1000 * values.exceedance[at]) / 1000);
  }
  byId("reading-row").hidden = !values.reading;
  byId("reading").textContent = values.reading ? shown("reading") : "";
  if (values.below.has(at)) byId("reading").prepend("below ");
}

/** @type {(id: string, value: number) => void} */
function set(id, value) {
  byId(id).value = value;
  draw();
}

/** @type {(playing: boolean) => void} */
function play(playing) {
  const last = content.times.length - 1;
  const advance = () => {
    set("time", Number(byId("time").value) + 1);
    if (Number(byId("time").value) === last) play(false);
  };
  clearInterval(player);
  if (playing && Number(byId("time").value) === last) set("time", 0);
  player = playing ? setInterval(advance, Math.min(Math.max(30000 / last, 60), 500)) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
  // A screen reader can't keep up with a film.
  byId("values").setAttribute("aria-live", playing ? "off" : "polite");
}

document.title = byId("title").textContent = content.title;
byId("about").textContent = content.about.join("\n");
byId("interval-name").textContent = content.interval;
for (const [kind, label] of Object.entries(KINDS)) {
  const group = Object.assign(document.createElement("optgroup"), { label });
  content.layers.forEach((layer, k) => {
    if (layer.kind === kind) group.append(new Option(layer.title, k));
  });
  if (group.children.length) byId("layer").append(group);
}
byId("exceedance-option").hidden = !content.layers.some((layer) => layer.exceedance);
content.sites.ids.forEach((id, site) => byId("site").append(new Option(id, site)));
byId("site").value = content.site;
byId("time").max = content.times.length - 1;
buildMap((site) => set("site", site));

for (const id of ["layer", "statistic", "site"]) byId(id).addEventListener("change", draw);
byId("time").addEventListener("input", draw);
byId("play").addEventListener("click", () => play(player === null));
byId("series").addEventListener("click", (event) => set("time", timeUnder(event.offsetX)));
window.addEventListener("resize", draw);
set("time", content.start);

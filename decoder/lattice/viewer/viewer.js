"use strict";
// Every position is a percentage of the sheet's width, so zooming changes one number.
const ROW_HEIGHT = 18;
const MOST_PIXELS_A_SECOND = 2500;
const FIRST_PIXELS_A_SECOND = 450;
const DOUBTFUL = 0.6;
const MP3_DELAY = 1105; // Samples that the encoder puts first, and that not every browser takes off.
const SHARE_OF_LABELS_THAT_FIT = 0.8;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [scroller, sheet, tip] = ["scroller", "sheet", "tip"].map(byId);
const duration = data.end - data.start;
const percent = (seconds) => `${(100 * seconds) / duration}%`;
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const fateOf = (fate) => new Map(data.fates).get(fate);
const pen = Object.assign(document.createElement("canvas").getContext("2d"), { font: "11.5px system-ui, sans-serif" });
const widths = new Map();
const pixelsFor = (label) => widths.get(label) ?? widths.set(label, pen.measureText(label).width + 3).get(label);
const probability = (p) => (p >= 0.001 ? String(Number(p.toPrecision(2))) : p.toExponential(0));

function add(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function place(element, start, end) {
  [start, end] = [Math.max(start, data.start), Math.min(end, data.end)];
  Object.assign(element.style, { left: percent(start - data.start), width: percent(end - start) });
}

// Sound

const audible = Boolean(data.sound || data.mp3);
const bytesOf = (text) => Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0)).buffer;
let context, samples, playing;
let delay = 0;

async function play(start, end) {
  if (!audible) return;
  context ??= new AudioContext();
  if (!samples && data.mp3) {
    samples = await context.decodeAudioData(bytesOf(data.mp3));
    if ((samples.duration - duration) * data.rate > MP3_DELAY - 10) delay = MP3_DELAY / data.rate;
  } else if (!samples) {
    const pcm = new Int16Array(bytesOf(data.sound));
    samples = context.createBuffer(1, pcm.length, data.rate);
    samples.copyToChannel(Float32Array.from(pcm, (sample) => sample / 32768), 0);
  }
  playing?.stop();
  start = Math.max(start, data.start);
  const source = (playing = new AudioBufferSourceNode(context, { buffer: samples }));
  const began = context.currentTime;
  source.connect(context.destination);
  source.onended = () => playing === source && (playing = null);
  source.start(0, start - data.start + delay, Math.max(0, end - start));
  const follow = () => {
    byId("cursor").hidden = !playing;
    byId("play").textContent = playing ? "Stop" : "Play";
    if (playing !== source) return;
    const elapsed = Math.min(start + context.currentTime - began, end) - data.start;
    byId("cursor").style.left = percent(elapsed);
    const x = (elapsed / duration) * sheet.offsetWidth;
    if (x > scroller.scrollLeft + scroller.clientWidth) scroller.scrollLeft = x - 40;
    requestAnimationFrame(follow);
  };
  follow();
}

// Bars

function facts(bar, stage) {
  const time = ["time", `${bar.start.toFixed(2)} – ${bar.end.toFixed(2)} s`];
  if (!stage) return [[fateOf(bar.fate), ""], bar.missing ? ["its time is a guess", ""] : time];
  const [acoustic, graph, language] = bar.costs;
  return [
    time,
    ...(bar.pause ? [] : [["posterior", `${probability(bar.p)} in ${counted(bar.arcs, "arc")}`]]),
    ["acoustic", acoustic.toFixed(2)],
    ["graph", graph.toFixed(2)],
    ...(language === undefined ? [] : [["of which language", language.toFixed(2)]]),
    [`acoustic / ${stage.weight} + graph`, (acoustic / stage.weight + graph).toFixed(2)],
  ];
}

function explain(element, bar, stage) {
  tip.replaceChildren();
  add(tip, "b", "", bar.label ?? "pause");
  for (const fact of facts(bar, stage)) {
    const line = add(tip, "div");
    fact.forEach((text) => add(line, "span", "", text));
  }
  tip.hidden = byId("span").hidden = false;
  place(byId("span"), bar.start, bar.end);
  const box = element.getBoundingClientRect();
  const below = box.bottom + 6 + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(4, Math.min(box.left, innerWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${below ? box.bottom + 6 : box.top - 6 - tip.offsetHeight}px`;
}

function drawBars(parent, bars, stage) {
  const rows = add(parent, "div", "rows");
  rows.style.height = `${ROW_HEIGHT}px`;
  for (const bar of bars) {
    const kind = stage ? (bar.row ? "rival" : "best") : bar.missing ? "missing" : "said";
    const element = (bar.element = add(rows, "div", `bar ${kind}`));
    element.ariaLabel = bar.label ?? "pause";
    element.classList.toggle("pause", Boolean(bar.pause));
    element.classList.toggle("correct", Boolean(bar.correct));
    element.style.top = `${bar.row * ROW_HEIGHT}px`;
    element.style.setProperty("--weight", Math.max(0, 1 + Math.log10(bar.p ?? 1) / 4));
    if (!bar.row) element.tabIndex = 0;
    place(element, bar.start, bar.end);
    element.onmouseenter = element.onfocus = () => explain(element, bar, stage);
    element.onmouseleave = element.onblur = () => (tip.hidden = byId("span").hidden = true);
    element.onclick = () => play(bar.start, bar.end);
    element.onkeydown = (event) => event.key === "Enter" && element.click();
  }
  return rows;
}

// Controls

function applyThreshold() {
  const least = 10 ** byId("threshold").valueAsNumber;
  byId("threshold-value").value = probability(least);
  for (const stage of data.stages) {
    let [rows, bars, arcs] = [1, 0, 0];
    for (const bar of stage.bars) {
      const shown = !bar.row || Boolean(bar.correct) || bar.p >= least;
      if (bar.element.hidden === shown) bar.element.hidden = !shown;
      if (shown) [rows, bars, arcs] = [Math.max(rows, bar.row + 1), bars + 1, arcs + bar.arcs];
    }
    stage.rows.style.height = `${rows * ROW_HEIGHT}px`;
    stage.summary.textContent = [
      `${counted(stage.states, "state")}, ${counted(stage.arcs, "arc")}`,
      `${arcs.toLocaleString("en")} shown, merged into ${counted(bars, "bar")}`,
      stage.oracle && `closest path: ${counted(stage.oracle[0], "error")} in ${counted(stage.oracle[1], "word")}`,
      stage.partial && "partial: no final state was reached",
    ].filter(Boolean).join(" · ");
  }
}

// The slider runs, on a log scale, from the width that just fits to the widest.
const fittingWidth = () => Math.max(scroller.clientWidth - 28, 100);
const zoomRange = () => Math.max((MOST_PIXELS_A_SECOND * duration) / fittingWidth(), 2);

function applyZoom() {
  const anchor = scroller.scrollLeft && scroller.clientWidth / 2;
  const kept = (scroller.scrollLeft + anchor) / sheet.offsetWidth;
  const width = fittingWidth() * zoomRange() ** byId("zoom").valueAsNumber;
  sheet.style.width = `${width}px`;
  scroller.scrollLeft = kept * width - anchor;
  const tick = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10].find((step) => (step * width) / duration > 70) ?? 30;
  // A label that does not fit is left out whole. Before that, a phone drops its context and its place.
  for (const bar of [...(data.reference ?? []), ...data.stages.flatMap((stage) => stage.bars)]) {
    const room = ((Math.min(bar.end, data.end) - Math.max(bar.start, data.start)) * width) / duration;
    const text = [bar.label, bar.short].find((label) => label && pixelsFor(label) <= room) ?? "";
    if (bar.element.textContent !== text) bar.element.textContent = text;
  }
  showWindow();
  axis.replaceChildren();
  for (let count = Math.ceil(data.start / tick); count * tick < data.end; count++) {
    add(axis, "span", "", `${Number((count * tick).toFixed(2))} s`).style.left = percent(count * tick - data.start);
  }
}

// Wide enough to read most labels on the best paths, within reason.
function firstZoom() {
  const needs = data.stages.map((stage) => {
    const named = stage.bars.filter((bar) => !bar.row && bar.label && bar.end > bar.start);
    const each = named.map((bar) => pixelsFor(bar.short ?? bar.label) / (bar.end - bar.start)).sort((a, b) => a - b);
    return each[Math.floor(SHARE_OF_LABELS_THAT_FIT * each.length)] ?? 0;
  });
  const width = Math.min(Math.max(...needs), FIRST_PIXELS_A_SECOND) * duration;
  return Math.max(0, Math.log(width / fittingWidth()) / Math.log(zoomRange()));
}

// Finding one's way

const isWrong = (stretch) => (data.reference ? stretch.said !== null : stretch.p < DOUBTFUL);
const errors = data.transcript.filter(isWrong);
let current = null;

function showWindow() {
  const seconds = (pixels) => data.start + (duration * pixels) / sheet.offsetWidth;
  place(byId("window"), seconds(scroller.scrollLeft), seconds(scroller.scrollLeft + scroller.clientWidth));
}

function centre(seconds) {
  scroller.scrollLeft = ((seconds - data.start) / duration) * sheet.offsetWidth - scroller.clientWidth / 2;
  showWindow();
}

function goTo(stretch) {
  current?.element?.classList.remove("current");
  current = stretch;
  stretch.element?.classList.add("current");
  stretch.element?.scrollIntoView({ block: "nearest" });
  byId("mark").hidden = false;
  place(byId("mark"), stretch.start, stretch.end);
  centre((stretch.start + stretch.end) / 2);
  countErrors();
}

function countErrors() {
  const number = errors.indexOf(current) + 1;
  byId("error-count").textContent = number ? `${number} of ${errors.length}` : `${errors.length} in all`;
}

function stepToError(direction) {
  const ordered = direction > 0 ? errors : errors.toReversed();
  const following = errors.includes(current)
    ? ordered[ordered.indexOf(current) + 1]
    : ordered.find((error) => !current || direction * (error.start - current.start) > 0);
  if (errors.length) goTo(following ?? ordered[0]);
}

// A search hit links to `#t=START,END`.
function followAddress() {
  const [start, end] = (location.hash.match(/^#t=([\d.]+),([\d.]+)$/) ?? []).slice(1).map(Number);
  if (end >= start) goTo({ start, end });
}

function drawTranscript() {
  for (const stretch of data.transcript) {
    const button = (stretch.element = add(byId("transcript"), "button", "", stretch.heard || "–"));
    button.classList.toggle("doubtful", stretch.p < DOUBTFUL);
    button.title = `confidence ${probability(stretch.p)}`;
    if (stretch.said) {
      button.classList.add("wrong");
      add(button, "small", "", stretch.said.map(([word]) => word).join(" ") || "–");
      button.title = stretch.said.map(([word, fate]) => `${word}: ${fateOf(fate)}`).join("\n") || "inserted";
    }
    button.onclick = () => goTo(stretch);
    button.ondblclick = () => play(stretch.start, stretch.end);
  }
  byId("transcript").hidden = !data.transcript.length;
}

function drawOverview() {
  const overview = byId("overview");
  for (const error of errors) place(add(overview, "div", "error"), error.start, error.end);
  overview.onpointerdown = overview.onpointermove = (event) => {
    const box = overview.getBoundingClientRect();
    if (event.buttons) centre(data.start + (duration * (event.clientX - box.left)) / box.width);
  };
}

function drawSpectrogram() {
  const frequencies = add(heading, "div", "frequencies");
  for (const kHz of [8, 6, 4, 2]) add(frequencies, "span", "", `${kHz} kHz`).style.top = `${15 * (8 - kHz)}px`;
  const picture = add(heading, "img");
  picture.src = `data:image/jpeg;base64,${data.spectrogram}`;
  picture.alt = picture.title = "Spectrogram, 0 to 8 kHz. Click to play from here.";
  picture.onclick = (event) => play(data.start + (duration * event.offsetX) / picture.offsetWidth, data.end);
  byId("overview").style.backgroundImage = `url(${picture.src})`;
}

// The page

const heading = add(sheet, "div", "heading");
const axis = add(heading, "div", "axis");
drawTranscript();
drawOverview();
if (data.spectrogram) drawSpectrogram();
if (data.reference) drawBars(heading, data.reference, null);
for (const stage of data.stages.toReversed()) {
  const folder = add(add(sheet, "section"), "details");
  folder.open = stage.name !== "triphone" || data.stages.length === 1;
  stage.summary = add(add(folder, "summary", "", stage.name), "span");
  stage.rows = drawBars(folder, stage.bars, stage);
}
for (const [text, address] of data.links ?? []) add(byId("links"), "a", "", text).href = address;
byId("links").hidden = !data.links;
byId("play").hidden = byId("audible").hidden = !audible;
byId("play").onclick = () => {
  if (playing) playing.stop();
  else play(data.start + (duration * scroller.scrollLeft) / sheet.offsetWidth, data.end);
};
byId("errors").hidden = !errors.length;
if (!data.reference) byId("next").textContent = "Next doubtful word";
byId("next").onclick = () => stepToError(1);
byId("previous").onclick = () => stepToError(-1);
window.onkeydown = (event) => {
  if (["n", "p"].includes(event.key) && !event.ctrlKey && !event.metaKey) stepToError(event.key === "n" ? 1 : -1);
};
window.onhashchange = followAddress;
scroller.onscroll = showWindow;
byId("threshold").oninput = applyThreshold;
byId("zoom").oninput = window.onresize = applyZoom;
byId("zoom").value = firstZoom();
applyThreshold();
applyZoom();
countErrors();
followAddress();

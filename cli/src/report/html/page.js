"use strict";
const KINDS = ["error", "warning", "accepted"];
const byId = (id) => document.getElementById(id);

const traces = new Map([...document.querySelectorAll("#traces [data-trace]")].map(({ dataset }) =>
  [dataset.trace, { frames: Number(dataset.frames), step: Number(dataset.step) }]));
const findings = [...document.querySelectorAll("article")].map((element) => ({
  element,
  kind: element.className,
  id: element.dataset.id,
  trace: element.dataset.trace,
  // The calls around a finding are not about it, so a search passes over them.
  text: [...element.querySelectorAll("header, h3, p, .fault, .related")].map((part) => part.textContent).join("\n").toLowerCase(),
  spread: element.dataset.spread.split(" ").map(Number),
}));
let chosenBar = null;

function isWanted(finding) {
  return byId(finding.kind).checked
    && ["id", "trace"].every((key) => [finding[key], ""].includes(byId(key).value))
    && finding.text.includes(byId("search").value.toLowerCase());
}

// Each trace counts in steps of a power of two frames, so the widest step is a multiple of the others.
function makeBars(wanted) {
  const plotted = byId("trace").value ? [traces.get(byId("trace").value)] : [...traces.values()];
  const step = plotted.reduce((most, trace) => Math.max(most, trace.step), 1);
  const last = plotted.reduce((most, trace) => Math.max(most, trace.frames), 0);
  const bars = Array.from({ length: Math.min(Math.floor(last / step) + 1, 1024) }, (_, index) => {
    const [from, to] = [index * step, Math.min((index + 1) * step - 1, last)];
    return { name: from === to ? `frame ${from}` : `frames ${from} to ${to}`, total: 0, counts: {}, findings: new Set() };
  });
  for (const finding of wanted) {
    finding.spread.forEach((count, part) => {
      const bar = bars[Math.floor(part * traces.get(finding.trace).step / step)];
      if (!bar || !count) return;
      bar.total += count;
      bar.counts[finding.kind] = (bar.counts[finding.kind] ?? 0) + count;
      bar.findings.add(finding);
    });
  }
  return { bars, last };
}

function drawBar(bar, index, peak) {
  const button = Object.assign(document.createElement("button"), { type: "button", title: `${bar.name}: ${bar.total}` });
  button.setAttribute("aria-pressed", index === chosenBar);
  button.disabled = bar.total === 0;
  button.onclick = () => {
    update(index === chosenBar ? null : index);
    byId("plot").children[index].focus();
  };
  for (const kind of KINDS.filter((kind) => bar.counts[kind])) {
    const part = Object.assign(document.createElement("span"), { className: kind });
    part.style.height = `${100 * bar.counts[kind] / peak}%`;
    button.append(part);
  }
  return button;
}

function update(bar) {
  chosenBar = bar;
  const wanted = findings.filter(isWanted);
  const { bars, last } = makeBars(wanted);
  const peak = Math.max(...bars.map((bar) => bar.total));
  const chosen = bars[chosenBar];
  const shown = chosen ? chosen.findings : new Set(wanted);
  findings.forEach((finding) => { finding.element.hidden = !shown.has(finding); });
  byId("plot").replaceChildren(...bars.map((bar, index) => drawBar(bar, index, peak)));
  byId("peak").textContent = `tallest bar: ${peak}`;
  byId("last").textContent = last ? `frame ${last}` : "nothing was presented";
  byId("shown").textContent = `${shown.size} of ${findings.length} findings${chosen ? `, in ${chosen.name}` : ""}`;
  byId("every-frame").hidden = !chosen;
}

byId("trace").append(...[...traces.keys()].map((path) => new Option(path, path)));
byId("trace").hidden = traces.size < 2;
byId("filters").oninput = () => update(null);
byId("filters").onsubmit = (event) => event.preventDefault();
byId("every-frame").onclick = () => update(null);
byId("tools").hidden = findings.length === 0;
update(null);

// Draws each trend when it comes into view, and again when its data or its width change.
// A point is [start, end, windows, mean, lowest, highest], and then its interval if it has one.
// A chart of daily readings also has `days`, each [start, lines of text, value, changed, usual range or null].

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();

const LOOKS = {
  plain: { dash: "solid", symbol: "circle" },
  weak: { dash: "2px,2px", symbol: "circle-open" },
  simulated: { dash: "5px,3px", symbol: "diamond" },
};
const GAP_FILLS = {
  withheld: { fillcolor: "#fff", fillpattern: { shape: "/", size: 5, solidity: 0.18, fgcolor: "#9aa9b1", bgcolor: "#fff" } },
  missing: { fillcolor: "#e9edf0" },
};
const FONT_PX = 11;
const LETTER_PX = 6.2;
const MARGIN = { l: 38, r: 6, t: 4, b: 28 };
// The stamp and the notes stand above the plot, where they can hide no value.
const STAMP_PX = 16;
const STAMP_WIDTH_PX = 75;
const TICK_PX = 58;
const DAY_MS = 86_400_000;
const MOST_MARKERS = 30;
const MOST_DAILY_MARKERS = 100;
// A strap is put on every day, and so many upright lines would hide the trend.
const MOST_WEARING_LINES = 12;

const date = (ms) => new Date(ms).toISOString().slice(0, 19);
const middle = ([start, end]) => date((start + end) / 2);
// The library reads tags and links in its labels, and these come from a gateway.
const asText = (text) => text.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);
// A null after each run breaks the line there.
const along = (runs, pick) => runs.flatMap((run) => [...run.map((point) => pick(point, run)), null]);

function describe(chart, look, [, , windows, mean, lowest, highest, low, high]) {
  const number = (value) => value.toFixed(chart.decimals);
  return [
    `${number(mean)} ${asText(chart.unit)}${look === "simulated" ? " (simulated)" : ""}`,
    low !== undefined && `90 % interval ${number(low)} to ${number(high)}`,
    windows > 1 && `${windows} windows, from ${number(lowest)} to ${number(highest)}`,
  ].filter(Boolean).join("<br>");
}

function band({ look, runs }) {
  const outlines = runs.filter((run) => run.every((point) => point.length > 6)).map((run) => {
    const edge = (at) => [
      [date(run[0][0]), run[0][at]],
      ...run.map((point) => [middle(point), point[at]]),
      [date(run.at(-1)[1]), run.at(-1)[at]],
    ];
    return [...edge(6), ...edge(7).reverse()];
  });
  return {
    x: along(outlines, ([x]) => x),
    y: along(outlines, ([, y]) => y),
    mode: "none",
    fill: "toself",
    fillcolor: `${colour(look)}24`,
    hoverinfo: "skip",
  };
}

function spread({ look, runs }) {
  const points = runs.flat().filter(([, , windows]) => windows > 1);
  return {
    x: points.flatMap((point) => [middle(point), middle(point), null]),
    y: points.flatMap((point) => [point[4], point[5], null]),
    mode: "lines",
    line: { color: `${colour(look)}38`, width: points.length > 200 ? 1 : 2 },
    hoverinfo: "skip",
  };
}

function line(chart, { look, runs }) {
  const isSparse = runs.flat().length <= (chart.days ? MOST_DAILY_MARKERS : MOST_MARKERS);
  return {
    x: along(runs, middle),
    y: along(runs, (point) => point[3]),
    text: along(runs, (point) => describe(chart, look, point)),
    mode: "lines+markers",
    line: { color: colour(look), width: chart.days ? 1.5 : 2, dash: LOOKS[look].dash },
    marker: {
      color: colour(look),
      opacity: 1,
      line: { width: look === "weak" ? 1 : 0 },
      symbol: LOOKS[look].symbol,
      size: along(runs, (_, run) => (isSparse || run.length === 1 ? (chart.days ? 5 : 6) : 0)).map(Number),
    },
    ...(chart.days ? { hoverinfo: "skip" } : { hovertemplate: "%{text}<extra></extra>" }),
  };
}

// Each day has the range that it was judged by. It is held over a gap, until the next reading.
function usualBand({ days }) {
  const runs = [[]];
  days.forEach(([start, , , , usual], at) => {
    const end = days[at + 1]?.[0] ?? start + DAY_MS;
    if (usual) runs.at(-1).push([date(start), ...usual], [date(end), ...usual]);
    else runs.push([]);
  });
  const outlines = runs.filter((run) => run.length).map((run) => [...run, ...run.map(([x, , high]) => [x, high]).reverse()]);
  return {
    x: along(outlines, ([x]) => x),
    y: along(outlines, ([, y]) => y),
    mode: "none",
    fill: "toself",
    fillcolor: colour("usual"),
    hoverinfo: "skip",
  };
}

// These carry every day's words, and are seen only on the days that the gateway called changed.
function dayMarks({ days }) {
  return {
    x: days.map(([start]) => date(start + DAY_MS / 2)),
    y: days.map(([, , value]) => value),
    text: days.map(([, lines]) => lines.map(asText).join("<br>")),
    mode: "markers",
    cliponaxis: false,
    marker: {
      symbol: "circle",
      size: 10,
      color: colour("amber"),
      line: { color: "#fff", width: 1.5 },
      opacity: days.map(([, , , isChanged]) => Number(isChanged)),
    },
    hovertemplate: "%{text}<extra></extra>",
  };
}

function wearingMarks({ wearings, days }) {
  const marks = {
    x: wearings.map(date),
    y: wearings.map(() => 0.03),
    mode: "markers",
    cliponaxis: false,
    marker: { symbol: "triangle-up", size: 8, color: colour("technical") },
    ...(days ? { hoverinfo: "skip" } : { hovertemplate: "The sensor was put on anew<extra></extra>" }),
  };
  const upright = wearings.length > MOST_WEARING_LINES ? [] : wearings;
  const lines = {
    x: upright.flatMap((ms) => [date(ms), date(ms), null]),
    y: upright.flatMap(() => [0, 1, null]),
    mode: "lines",
    line: { color: `${colour("technical")}70`, width: 1, dash: "2px,3px" },
    hoverinfo: "skip",
  };
  return wearings.length ? [lines, marks] : [];
}

// The clinic's notes are on the page already. Each is of a whole day, and the chart's clock starts days at 00:00.
function readNotes() {
  const notes = new Map();
  for (const { dataset, textContent } of document.querySelectorAll("[data-note-date]")) {
    const start = Date.parse(dataset.noteDate);
    notes.set(start, [textContent, ...(notes.get(start) ?? [])]);
  }
  return [...notes].sort(([a], [b]) => a - b);
}

function placeNotes({ period, days }, notes) {
  return notes
    .filter(([start]) => start < period[1] && start + DAY_MS > period[0])
    .map(([start, texts]) => ({ start, texts, ms: days ? start + DAY_MS / 2 : Math.max(start, period[0]) }));
}

// A line for each day that has notes, with as many of their words above it as fit before the next.
function noteMarks({ notes, period }, widthPx, fromPx) {
  const px = (ms) => ((ms - period[0]) / (period[1] - period[0])) * widthPx;
  const labels = notes.map(({ start, texts, ms }, at) => {
    const right = (notes[at + 1] ? px(notes[at + 1].ms) : widthPx) - px(ms);
    const left = px(ms) - fromPx;
    const toLeft = at === 0 && left > right;
    const room = left < 0 ? 0 : Math.floor(((toLeft ? left : right) - 14) / LETTER_PX);
    const letters = [...texts.join("; ").replace(/\s+/g, " ")];
    // Cut between words, or 80 mg could read as 8.
    const cut = letters.slice(0, Math.max(0, room)).join("").replace(/\s*\S*$/, "");
    const words = asText(letters.length <= room ? letters.join("") : cut && `${cut}…`);
    const lines = texts.flatMap((text) => text.match(/\S.{0,38}(?=\s|$)|\S{40}/gu) ?? []);
    const day = new Date(start).toLocaleDateString("en-GB", { dateStyle: "medium", timeZone: "UTC" });
    return {
      x: date(ms),
      y: 1,
      yref: "paper",
      yanchor: "bottom",
      xanchor: toLeft ? "right" : "left",
      xshift: toLeft ? 5 : -5,
      borderpad: 0,
      showarrow: false,
      text: toLeft ? `${words} ▾` : `▾ ${words}`,
      hovertext: [`Note for ${day}`, ...lines.map(asText)].join("<br>"),
      font: { color: colour("ink") },
    };
  });
  const line = { color: `${colour("ink")}70`, width: 1 };
  return { labels, lines: notes.map(({ ms }) => ({ type: "line", x0: date(ms), x1: date(ms), yref: "paper", y0: 0, y1: 1, line })) };
}

// Gaps are on an axis of their own that runs from 0 to 1, and so fill the height.
function gapAreas(gaps, fill) {
  return {
    x: gaps.flatMap(([start, end]) => [date(start), date(start), date(end), date(end), null]),
    y: gaps.flatMap(() => [0, 1, 1, 0, null]),
    mode: "none",
    fill: "toself",
    hoverinfo: "skip",
    ...fill,
  };
}

function gapReasons(gaps) {
  return {
    x: gaps.map(middle),
    y: gaps.map(() => 0.5),
    text: gaps.map(([, , why]) => asText(why)),
    mode: "markers",
    marker: { opacity: 0 },
    hovertemplate: "Gap: %{text}<extra></extra>",
  };
}

// A reason is written in its gap if it fits there in three lines, and only the first time.
function gapLabels({ gaps, period }, widthPx) {
  const written = new Set();
  return gaps.flatMap((gap) => {
    if (written.has(gap[2])) return [];
    const letters = Math.floor((((gap[1] - gap[0]) / (period[1] - period[0])) * widthPx - 8) / LETTER_PX);
    if (gap[2].split(" ").some((word) => word.length > letters)) return [];
    const lines = gap[2].match(new RegExp(`\\S.{0,${Math.max(0, letters - 1)}}(?=\\s|$)`, "g")) ?? [];
    if (lines.length > 3) return [];
    const text = lines.map(asText).join("<br>");
    written.add(gap[2]);
    return [{ x: middle(gap), y: 0.5, yref: "paper", text, showarrow: false, bgcolor: gap[3] ? "#fff" : undefined }];
  });
}

function valueRange({ lines, reference, decimals, days }) {
  const values = lines.flatMap(({ runs }) => runs.flat().flatMap((point) => point.slice(3)));
  if (reference !== null) values.push(reference);
  if (days) values.push(...days.flatMap(([, , , , usual]) => usual ?? []));
  const [least, most] = [Math.min(...values), Math.max(...values)];
  // Never so narrow that noise looks like a change.
  const span = (days ? 1.3 : 1.15) * Math.max(most - least, 0.1 * Math.abs(most), 4 * 10 ** -decimals);
  const bottom = Math.max((least + most - span) / 2, least < 0 ? -Infinity : -0.06 * span);
  return [bottom, bottom + span];
}

function timeAxis({ period, days: isDaily }, widthPx) {
  const days = (period[1] - period[0]) / DAY_MS;
  return {
    type: "date",
    range: period.map(date),
    fixedrange: true,
    showgrid: false,
    linecolor: colour("edge"),
    ticks: "outside",
    ticklen: 3,
    tickcolor: colour("edge"),
    tickangle: 0,
    nticks: Math.floor(widthPx / TICK_PX),
    tickformat: days < 2 ? "%H:%M" : days < 100 ? "%-d %b" : "%b ’%y",
    hoverformat: isDaily ? "%-d %b %Y" : "%-d %b %Y, %H:%M",
  };
}

function layout(chart, element) {
  const isSimulated = chart.lines.every(({ look }) => look === "simulated");
  const stamp = { x: 0, y: 1, xref: "paper", yref: "paper", yanchor: "bottom", text: "SIMULATED", showarrow: false };
  const level = { type: "line", x0: date(chart.referenceStart), x1: date(chart.period[1]), yref: "y2", y0: chart.reference, y1: chart.reference };
  const widthPx = element.clientWidth - MARGIN.l - MARGIN.r;
  const notes = noteMarks(chart, widthPx, isSimulated ? STAMP_WIDTH_PX : 0);
  return {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { ...MARGIN, t: MARGIN.t + (isSimulated || chart.notes.length ? STAMP_PX : 0) },
    font: { family: style.fontFamily, size: FONT_PX, color: colour("muted") },
    showlegend: false,
    dragmode: false,
    hovermode: "x",
    hoverlabel: { bgcolor: "#fff", bordercolor: colour("edge"), font: { color: colour("ink"), family: style.fontFamily } },
    xaxis: timeAxis(chart, element.clientWidth),
    yaxis: { range: [0, 1], visible: false, fixedrange: true },
    yaxis2: {
      range: valueRange(chart),
      overlaying: "y",
      fixedrange: true,
      gridcolor: "#17262d12",
      zeroline: false,
      tickmode: "auto",
      nticks: 6,
      ticklabelstandoff: 4,
    },
    shapes: [...notes.lines, ...(chart.reference === null ? [] : [{ ...level, line: { color: colour("ink"), width: 1 } }])],
    annotations: [
      ...gapLabels(chart, widthPx),
      ...notes.labels,
      ...(isSimulated ? [{ ...stamp, font: { color: colour("simulated"), weight: 700 } }] : []),
    ],
  };
}

const drawn = new WeakMap();
const visible = new Set();

function draw(element) {
  const notes = readNotes();
  const state = `${element.clientWidth} ${element.dataset.chart} ${JSON.stringify(notes)}`;
  if (drawn.get(element) === state) return;
  drawn.set(element, state);
  const chart = JSON.parse(element.dataset.chart);
  chart.notes = placeNotes(chart, notes);
  const values = chart.lines.flatMap((each) => [band(each), spread(each), line(chart, each)]);
  const daily = chart.days ? [usualBand(chart), ...values, dayMarks(chart)] : values;
  const traces = [
    gapAreas(chart.gaps.filter(([, , , isWithheld]) => !isWithheld), GAP_FILLS.missing),
    gapAreas(chart.gaps.filter(([, , , isWithheld]) => isWithheld), GAP_FILLS.withheld),
    gapReasons(chart.gaps),
    ...wearingMarks(chart),
    ...daily.map((trace) => ({ ...trace, yaxis: "y2" })),
  ];
  Plotly.react(element, traces, layout(chart, element), { displayModeBar: false, showTips: false });
}

const viewport = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) visible.add(target);
    else visible.delete(target);
  }
  drawAll();
}, { rootMargin: "300px" });

function drawAll() {
  for (const element of document.querySelectorAll("[data-chart]")) viewport.observe(element);
  for (const element of visible) if (element.isConnected) draw(element);
}

document.addEventListener("refreshed", drawAll);
addEventListener("resize", drawAll);
addEventListener("beforeprint", () => document.querySelectorAll("[data-chart]").forEach(draw));
drawAll();

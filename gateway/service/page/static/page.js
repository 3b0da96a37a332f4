// Shows what the gateway says, twice a second. Whatever it cannot confirm, it takes off the screen.

const EVERY_MS = 500;
// A busy Raspberry Pi may be a second late. After this long without an answer, nothing shown is to be trusted.
const SILENCE_MS = 5000;
// A trembling finger taps twice, and the second tap must not answer the question that the first one opened.
const STEADY_MS = 600;

const ASKING = { tone: "wait", headline: "One moment", advice: "Asking the box how the patch is doing." };
const SILENT = {
  tone: "lost",
  headline: "The box is not answering",
  advice: "Your readings may not be getting through. Check that the box is plugged in and switched on. " +
    "If this stays for ten minutes, call your care team.",
};
const LOCKED = {
  tone: "lost",
  headline: "This link does not open the page",
  advice: "Use the whole link that your care team gave you, or ask them for a new one.",
};
const KEEP_STILL = {
  tone: "wait",
  headline: "Please rest and keep still",
  advice: "Your care team has asked for a new baseline. Rest in your usual position, and do not talk until this goes away.",
};
const TONES = { good: "Fine:", wait: "Waiting:", fix: "Needs attention:" };
const ORIGINS = { simulator: "Demonstration: a simulated patient", recording: "Playing a recording: not live" };

const byId = (id) => document.getElementById(id);
const all = (selector) => document.querySelectorAll(selector);

let silence;
let asked = 0;
let shown = 0;
let tappedMs = -Infinity;

// Text that is set again, even unchanged, is read out again by a screen reader.
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showTop({ tone, headline, advice }) {
  byId("top").dataset.tone = tone;
  write(byId("headline"), headline);
  write(byId("advice"), advice);
  document.title = headline;
}

function closeQuestions() {
  for (const dialog of all("dialog")) dialog.close();
}

function showOnly(top) {
  showTop(top);
  byId("live").hidden = true;
  closeQuestions();
}

function showRows(rows) {
  for (const [name, { tone, text }] of Object.entries(rows)) {
    const [mark, words] = byId(name).querySelectorAll("span");
    byId(name).dataset.tone = tone;
    mark.setAttribute("aria-label", TONES[tone]);
    write(words, text);
  }
}

// The gateway starts to keep a trace only once it is asked, so the first answer has none.
function showTrace(heights, isGood) {
  const path = heights
    .map((height, x) => (height === null ? "" : `${(heights[x - 1] ?? null) === null ? "M" : "L"}${x} ${-height}`))
    .join("");
  byId("trace").setAttribute("d", path);
  write(byId("caption"), path || isGood ? "Live signal" : "No live signal");
}

function showBaseline(made) {
  const day = made && new Date(made).toLocaleDateString("en-GB", { dateStyle: "long" });
  write(byId("baseline-question"), made ? "Replace your baseline?" : "Record a baseline?");
  write(byId("baseline-yes"), made ? "Yes, replace it" : "Yes, record it");
  write(byId("replaces"), made
    ? `Your readings are compared with the one from ${day}. Replace it only if your care team has asked you to.`
    : "Later readings are compared with it, so choose a day when you feel as usual.");
  return made ? `Your baseline is from ${day}.` : "You have no baseline yet.";
}

function showDoing({ connected, baseline, baseline_locked: locked, baseline_asked: wanted, doing: { now, share, note } }) {
  const focused = document.activeElement;
  for (const part of all("[data-doing]")) part.hidden = part.dataset.doing !== now;
  for (const button of all("[data-ask]")) button.disabled = !connected;
  if (now !== "nothing" || !connected) closeQuestions();
  document.querySelector('[data-ask="ask-baseline"]').hidden = locked || wanted;
  if (locked || wanted) byId("ask-baseline").close();
  // Someone on a keyboard keeps their place when the button that they were on goes away.
  if (focused.closest("[data-doing][hidden]")) byId("activity").focus({ preventScroll: true });

  const hint = showBaseline(baseline) + (locked ? " Your care team decides when to record one." : "");
  write(byId("hint"), connected ? hint : "These work once the patch is connected.");
  byId("activity").classList.toggle("busy", now !== "nothing" || note !== null);
  byId("share").value = share;
  byId("note").hidden = !note;
  byId("note").dataset.tone = note?.tone ?? "wait";
  write(byId("note-text"), note?.text ?? "");
  byId("detail").hidden = !note?.detail;
  write(byId("detail-text"), note?.detail ?? "");
}

function show(state) {
  const { top, rows } = state.summary;
  // "Nothing you need to do" would contradict the instructions below it.
  const instructing = top.tone === "good" && (state.doing.now !== "nothing" || state.doing.note?.tone === "fix");
  if (top.tone === "good" && state.baseline_asked && state.doing.now === "nothing") showTop(KEEP_STILL);
  else showTop(instructing ? { ...top, advice: "Follow the words below." } : top);
  showRows(rows);
  showTrace(state.trace, rows.signal.tone === "good");
  showDoing(state);
  byId("origin").hidden = !ORIGINS[state.origin];
  write(byId("origin"), ORIGINS[state.origin] ?? "");
  write(byId("patient"), `For ${state.patient}.`);
  byId("live").hidden = false;
}

function awaitAnswer() {
  clearTimeout(silence);
  silence = setTimeout(() => document.hidden || showOnly(SILENT), SILENCE_MS);
}

// The secret follows the "#", so it is in no request's address, and a bookmark keeps it.
async function ask(path, method) {
  const number = ++asked;
  const headers = location.hash ? { Authorization: `Bearer ${location.hash.slice(1)}` } : {};
  try {
    const response = await fetch(path, { method, headers, signal: AbortSignal.timeout(SILENCE_MS) });
    const state = response.status === 401 ? null : await response.json();
    if (number < shown) return;
    shown = number;
    if (state) show(state);
    else showOnly(LOCKED);
    awaitAnswer();
  } catch {
    // The timer speaks, if the next ones fail too.
  }
}

function tapped(event) {
  const button = event.target.closest("button");
  if (!button || event.timeStamp - tappedMs < STEADY_MS) return;
  tappedMs = event.timeStamp;
  closeQuestions();
  if (button.dataset.ask) byId(button.dataset.ask).showModal();
  if (button.dataset.action) ask(button.dataset.action, "POST").then(() => byId("activity").focus());
}

document.addEventListener("click", tapped);
// A page that is out of sight asks nothing, so it must not come back showing what it last knew.
document.addEventListener("visibilitychange", () => {
  showOnly(ASKING);
  awaitAnswer();
});

awaitAnswer();
for (;;) {
  if (!document.hidden) await ask("state", "GET");
  await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
}

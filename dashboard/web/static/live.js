// Keeps the page current by fetching it again and changing only what differs, so that focus, scrolling and
// half-typed text stay as they are.

const REFRESH_MS = 4000;
const TIMEOUT_MS = 15000;
const SEARCH_PAUSE_MS = 200;
// Longer than it takes to see that a row has moved, and than a double click.
const SETTLE_MS = 700;
const SIGNED_OUT = "You are signed out. Sign in from another tab, and your note here can still be saved.";
const NO_LONGER_THEIRS = "This patient is no longer assigned to you, so this page has stopped and your note cannot be saved.";

const main = document.querySelector("main");
const interrupted = document.querySelector("#interrupted");
let updatedAt = new Date();
let timer;
let newest = 0;

const holdsDraft = (node) => [...(node.querySelectorAll?.("textarea") ?? [])].some((note) => note.value);
const isSame = (a, b) => a.nodeName === b.nodeName && (a.id ?? "") === (b.id ?? "");

function findIn(nodes, test) {
  for (const node of nodes) if (test(node)) return node;
}

function patch(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return;
  }
  // What is inside a chart, and its classes, are the chart library's.
  const isChart = node.hasAttribute("data-chart");
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value && !(isChart && name === "class")) node.setAttribute(name, value);
  }
  if (isChart) return;
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "style" && name !== "open") node.removeAttribute(name);
  }
  patchChildren(node, fresh);
}

function patchChildren(parent, fresh) {
  const unused = new Set(parent.childNodes);
  const wanted = [...fresh.childNodes].map((child) => {
    const match = findIn(unused, (node) => isSame(node, child));
    if (!match) return child;
    unused.delete(match);
    patch(match, child);
    return match;
  });
  // An alert that closes while somebody writes on it stays until the note is sent.
  for (const node of unused) if (!holdsDraft(node)) node.remove();
  let next = parent.firstChild;
  for (const node of wanted) {
    while (unused.has(next)) next = next.nextSibling;
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

const placeForms = () => new Map([...main.querySelectorAll("#ward form")].map((form) => [form, form.closest("tr").rowIndex]));

// A click that was meant for one patient's alert must not acknowledge the one that has just taken its place.
function holdMoved(before) {
  for (const [form, place] of placeForms()) {
    if (before.get(form) === place) continue;
    form.style.pointerEvents = "none";
    setTimeout(() => (form.style.pointerEvents = ""), SETTLE_MS);
  }
}

function show(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const focused = document.activeElement;
  const places = placeForms();
  patchChildren(main, page.querySelector("main"));
  holdMoved(places);
  // A row that has changed its place has lost the focus.
  if (focused !== document.activeElement) (focused.isConnected ? focused : main).focus({ preventScroll: true });
  document.title = page.title;
  document.dispatchEvent(new Event("refreshed"));
}

function interrupt(text) {
  if (interrupted.textContent !== text) interrupted.textContent = text;
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++newest;
  try {
    const response = await fetch(location.href, { redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
    const html = await response.text();
    if (turn !== newest) return;
    if (response.type === "opaqueredirect" || response.status === 404) {
      if (!holdsDraft(main)) return location.reload();
      interrupt(response.status === 404 ? NO_LONGER_THEIRS : SIGNED_OUT);
    } else if (response.ok) {
      show(html);
      updatedAt = new Date();
      interrupt("");
    } else {
      throw new Error(response.statusText);
    }
  } catch {
    if (turn !== newest) return;
    const since = updatedAt.toLocaleTimeString([], { timeStyle: "short" });
    interrupt(`The dashboard cannot be reached. This page has not been updated since ${since}.`);
  }
  timer = setTimeout(refresh, REFRESH_MS);
}

function go(address, pauseMs = 0) {
  history.replaceState(null, "", address);
  newest += 1;
  clearTimeout(timer);
  timer = setTimeout(refresh, pauseMs);
}

main.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-in-place]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.href);
});

async function findRefusal(response) {
  if (response?.status !== 400) return null;
  const html = await response.text().catch(() => "");
  return new DOMParser().parseFromString(html, "text/html").querySelector("main h1 + p")?.textContent;
}

// Sent without leaving the page, so that neither a failure nor another alert's draft costs a note.
main.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  event.preventDefault();
  const question = event.submitter?.dataset.confirm;
  if (form.ariaBusy || (question && !confirm(question))) return;
  form.ariaBusy = "true";
  const body = new URLSearchParams(new FormData(form, event.submitter));
  const sent = { method: "POST", body, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) };
  const response = await fetch(form.action, sent).catch(() => null);
  form.ariaBusy = null;
  if (response?.type === "opaqueredirect") form.reset();
  else alert((await findRefusal(response)) ?? "This was not saved. What you typed is still here: try again in a moment.");
  refresh();
});

document.addEventListener("visibilitychange", () => document.hidden || refresh());
timer = setTimeout(refresh, REFRESH_MS);

const field = document.querySelector("#search");
const search = () => go(`?${new URLSearchParams(new FormData(field.form))}`, SEARCH_PAUSE_MS);
field?.addEventListener("input", search);
// Quick fingers can be ahead of this script.
if (field && field.value !== field.defaultValue) search();

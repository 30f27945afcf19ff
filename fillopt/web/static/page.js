// What each control does, and what a reload keeps.

import { forgetColumns, offerColumns, optionsIn } from "./controls.js";
import { $, $$, each, make, say, table } from "./dom.js";
import * as form from "./form.js";
import * as plan from "./plan.js";
import { ask, cancel } from "./requests.js";

const TYPING = 120; // ms of quiet before a solve
const files = new Map(); // by the card that each was dropped on
let weighed = {}; // what weighings have put in the form, and their warning of a drift
let before = null, typing;

const state = () => ({ ...form.read(), headline: weighed.headline });

function keep() {
  const saved = JSON.stringify({ ...form.read(), weighed });
  // The tab's own copy comes first, so that two tabs can hold two lines.
  for (const store of ["sessionStorage", "localStorage"]) {
    try { window[store].setItem("fillopt", saved); } catch { /* storage may be switched off */ }
  }
}

function changed(wait = 0) {
  form.showValues();
  keep();
  plan.outdate();
  cancel("start");
  for (const part of $$("#products .outcome, #today")) part.classList.add("stale");
  clearTimeout(typing);
  typing = setTimeout(() => plan.solve(state()), wait);
}

function load(saved) {
  weighed = saved.weighed ?? {};
  form.show(saved);
  changed();
}

function begin(texts) {
  before = { ...form.read(), weighed };
  $("#undo").hidden = !Object.keys(before.fields).length;
  say($("#notice"), "");
  $("#weighings .outcome").replaceChildren();
  load(texts);
}

async function start(path, file) {
  try {
    const texts = await ask("start", path, file && {}, file);
    if (texts) begin(texts);
  } catch (failure) {
    say($("#notice"), failure.message);
  }
}

function takeWeighings(words, outcome) {
  if (weighed.fields?.drift_rate === $("#drift_rate").value) $("#drift_rate").value = "";
  for (const [key, text] of Object.entries(words.fields)) form.setField(document.getElementById(key), text);
  weighed = { fields: words.fields, headline: words.headline };
  changed();
  const today = make("div", "", make("p", "note", words.today.verdict), ...each("p", words.today.broken, "note bad"));
  $("ul", outcome).after(Object.assign(today, { id: "today" }));
}

async function send(card, path) {
  const outcome = $(".outcome", card), sent = { ...state(), options: optionsIn(card) };
  if (path === "weighings" && weighed.fields?.drift_rate === sent.fields.drift_rate) delete sent.fields.drift_rate;
  outcome.classList.remove("stale");
  outcome.replaceChildren(make("p", "note", make("progress"), " Working…"));
  for (const part of $$("[data-for]", card)) part.hidden = true;
  try {
    const words = await ask(card.id, path, sent, files.get(card));
    if (!words) return;
    outcome.replaceChildren(make("ul", "", ...each("li", words.lines)));
    if (words.grid) outcome.append(Object.assign(make("div", "scroll", table(words.grid)), { tabIndex: 0 }));
    const pictures = Object.entries(words.pictures ?? {}).map(([alt, src]) => Object.assign(new Image(), { src, alt }));
    outcome.append(make("div", "plots", ...pictures));
    for (const part of $$("[data-for]", card)) part.hidden = part.dataset.for !== path;
    if (words.fields) takeWeighings(words, outcome);
  } catch (failure) {
    outcome.replaceChildren(make("div", "note bad", ...each("p", failure.body?.problems ?? [failure.message])));
    const folded = $$("details label", card).map((label) => label.textContent.trim().split(" ")[0]);
    if (folded.some((title) => failure.message.includes(`“${title}`))) $("details", card).open = true;
  }
}

// A file that cannot be read offers no columns. Reading its weighings then says why.
async function readAgain(card, withColumns) {
  if (!files.has(card)) return;
  if (card.id === "weighings" && withColumns) {
    const found = await ask(card.id, "weighings/columns", { options: optionsIn(card) }, files.get(card))
      .catch(() => ({ columns: [], values: {} }));
    if (!found) return;
    offerColumns(found);
  }
  send(card, $("[data-send]", card).dataset.send);
}

function take(card, file) {
  if (!file) return;
  files.set(card, file);
  $(".chosen", card).textContent = file.name;
  for (const button of $$("[data-send]", card)) button.hidden = false;
  if (card.id === "weighings") forgetColumns();
  readAgain(card, true);
}

async function download(button) {
  const card = button.closest(".card"), name = button.dataset.download;
  button.setAttribute("aria-busy", "true");
  try {
    const sent = { ...state(), options: optionsIn(card) };
    const content = await ask(name, `download/${name}`, sent, files.get(card), "file");
    if (!content) return;
    const link = Object.assign(make("a"), { href: URL.createObjectURL(content), download: content.name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    const unfinished = `The time ran out, so ${content.name} has only the rows that were finished.`;
    say($("#notice"), content.name === name ? "" : unfinished);
  } catch (failure) {
    say($("#notice"), `${name} was not made: ${failure.message}`);
    $("#notice").scrollIntoView({ block: "nearest" });
  }
  button.removeAttribute("aria-busy");
}

function changeMaterials(change) {
  const texts = form.read();
  change(texts.materials);
  form.show(texts);
  changed();
}

function chosen(input) {
  const [file] = input.files;
  input.value = ""; // so that the same file can be chosen again
  return file;
}

$("#line").addEventListener("submit", (event) => event.preventDefault());
$("#line").addEventListener("input", ({ target }) => {
  if (["sigma", "drift_rate"].includes(target.id)) weighed = {};
  changed(TYPING);
});
$("#add-material").addEventListener("click", () => {
  changeMaterials((materials) => materials.push({}));
  $("#materials fieldset:last-child input").focus();
});
$("#materials").addEventListener("click", ({ target }) => {
  if (!target.matches(".remove")) return;
  const place = $$("#materials fieldset").indexOf(target.closest("fieldset"));
  before = { ...form.read(), weighed };
  $("#undo").hidden = false;
  changeMaterials((materials) => materials.splice(place, 1));
  $("#add-material").focus();
});
$("#empty").addEventListener("click", () => { begin({ fields: {}, materials: [] }); $("#name").focus(); });
$("#weighings-columns").addEventListener("change", () => readAgain($("#weighings"), false));
$("#undo").addEventListener("click", () => { $("#undo").hidden = true; load(before); });
$("#open").addEventListener("change", ({ target }) => { const file = chosen(target); if (file) start("open", file); });
for (const button of $$("[data-example]")) button.addEventListener("click", () => start(`example/${button.dataset.example}`));
for (const button of $$("[data-download]")) button.addEventListener("click", () => download(button));
for (const card of $$(".drop")) {
  $("[type=file]", card).addEventListener("change", ({ target }) => take(card, chosen(target)));
  $("details", card).addEventListener("change", () => { form.showValues(); readAgain(card, true); });
  for (const button of $$("[data-send]", card)) button.addEventListener("click", () => send(card, button.dataset.send));
  card.addEventListener("dragover", () => card.classList.add("over"));
  card.addEventListener("dragleave", () => card.classList.remove("over"));
}
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  const [file] = event.dataTransfer.files, card = event.target.closest(".drop");
  if (!file) return;
  event.preventDefault();
  card?.classList.remove("over");
  if (card) take(card, file); else start("open", file);
});

try {
  load(JSON.parse(sessionStorage.getItem("fillopt") ?? localStorage.getItem("fillopt")));
} catch {
  start("example/plant");
}

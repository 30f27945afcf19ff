// The plan: its words at once, then the plots, and the slider.

import { $, each, make, say, table } from "./dom.js";
import { markErrors } from "./form.js";
import { ask, cancel } from "./requests.js";

const PLOTS = ["cost", "fill"];
const QUIET = 400; // ms before a slow solve shows its progress
const PLOTS_AFTER = 250; // ms, so that they never hold up the next words
let current = null; // the state that the plan on the page is for
let unit = "", clock, plotTimer, sliderTimer;

export function outdate() {
  current = null;
  cancel("plan", "setting", ...PLOTS);
  [plotTimer, sliderTimer].forEach(clearTimeout);
  for (const part of [$("#plan"), ...PLOTS.map((name) => $(`#plot-${name}`))]) part.classList.add("stale");
}

export async function solve(state) {
  outdate();
  if (!Object.keys(state.fields).length && !state.materials.length) return showEmpty();
  showProgress();
  try {
    const words = await ask("plan", "plan", state);
    if (!words) return;
    current = state;
    showPlan(words);
    plotTimer = setTimeout(() => showPlots(state), PLOTS_AFTER);
  } catch (failure) {
    showProblem(failure.body ?? { message: String(failure) });
  }
  clearInterval(clock);
  $("#progress").hidden = true;
}

function showEmpty() {
  clearInterval(clock);
  markErrors();
  $("#plan").hidden = $("#progress").hidden = $("#glance").hidden = true;
  showNote(false, "Type your line into the form.", ["The plan appears here once each value under “Your line” is in. The label may stay empty if the packs have none."]);
}

function showNote(bad, title, sentences) {
  $("#problem").replaceChildren(make("p", "", make("strong", "", title)), ...each("p", sentences));
  $("#problem").classList.toggle("bad", bad);
  $("#problem").hidden = false;
}

function showProgress() {
  const start = Date.now();
  clearInterval(clock);
  clock = setInterval(() => {
    $("#progress").hidden = false;
    $("#problem").hidden = true; // it was about what the form held before
    markErrors();
    const seconds = Math.floor((Date.now() - start) / 1000);
    $("#progress span").textContent = `Solving, ${seconds} s. A proof stops at its time limit, with the best plan so far.`;
  }, QUIET);
}

function showProblem({ status, message, problems = [message], fields = [] }) {
  const infeasible = status === "infeasible";
  // Until a form has given a plan, an empty field is no mistake. Nor is a unit that waits for one.
  const missing = problems.filter((text) => text.includes(" is missing"));
  const unfinished = $("#plan").hidden && missing.length && problems.every((text) => / is missing|\[units\] is not given/.test(text));
  const title = infeasible ? "No plan keeps to these limits." : unfinished ? "Still to fill in:" : "There is something to mend.";
  markErrors(unfinished ? [] : fields, infeasible ? fields.map(() => "This is part of the conflict.") : problems);
  const sentences = (unfinished ? missing : problems).map((text) => (/^\S*[_.]/.test(text) ? text : text[0].toUpperCase() + text.slice(1)));
  showNote(!unfinished, title, sentences);
  say($("#status"), "Out of date");
  $("#status").classList.remove("proven");
  say($("#glance"), title);
}

function showPlan(words) {
  markErrors();
  $("#problem").hidden = true;
  $("#plan").hidden = false;
  $("#plan").classList.remove("stale");
  say($("#title"), words.title);
  say($("#status"), words.status);
  $("#status").classList.toggle("proven", words.proven);
  say($("#headline"), words.headline);
  const figures = words.figures.map(([name, value]) => make("div", "", make("dt", "", name), make("dd", "", value)));
  $("#figures").replaceChildren(...figures);
  say($("#glance"), `${words.figures[0][1]} · ${words.figures[3][1]} · see the plan`);
  $("#instructions").replaceChildren(...each("li", words.instructions));
  $("#orders").replaceChildren(...(words.orders ? [table(words.orders)] : []));
  $("#orders").hidden = !words.orders;
  say($("#orders-note"), words.orders?.note ?? "");
  const notes = words.warnings.map(([kind, text]) => make("p", "note warn", make("strong", "", `${kind}. `), text));
  $("#warnings").replaceChildren(...notes);
  const [other, steps] = words.alternative ?? ["", []];
  $("#alternative").replaceChildren(...(other ? [make("p", "", other), make("ul", "", ...each("li", steps))] : []));
  $("#limits").replaceChildren(...each("li", words.limits.length || words.remarks.length ? words.limits : ["No limit binds."]));
  $("#remarks").replaceChildren(...each("li", words.remarks));
  $("#costs").replaceChildren(table(words.costs));
  $("#grounds").replaceChildren(...each("p", words.grounds));

  const { min, max, step, value } = words.slider;
  Object.assign($("#slider"), { min, max, step }).value = value;
  unit = words.slider.unit;
  showSlid();
  $("#own").replaceChildren(make("p", "help", "Move it to see what another target costs, with the best lots for it."));
}

async function showPlots(state) {
  say($("#no-plot"), "");
  for (const name of PLOTS) {
    if (current !== state) return;
    const image = $(`#plot-${name}`);
    const drawn = await ask(name, `plot/${name}`, state).catch((failure) => failure);
    if (!drawn) return;
    image.hidden = !drawn.source;
    if (!drawn.source) say($("#no-plot"), `A plot was not drawn: ${drawn.message}`);
    if (drawn.source) image.src = drawn.source;
    image.classList.remove("stale");
  }
}

function showSlid() {
  $("#slid").textContent = `${$("#slider").value} ${unit}`;
  $("#slider").setAttribute("aria-valuetext", $("#slid").textContent);
}

async function priceSetting() {
  if (!current) return;
  const words = await ask("setting", "setting", { ...current, mean: Number($("#slider").value) })
    .catch((failure) => ({ verdict: failure.message, broken: [] }));
  if (words) $("#own").replaceChildren(make("p", "", words.verdict), ...each("p", words.broken, "note bad"));
}

$("#slider").addEventListener("input", () => {
  showSlid();
  cancel("setting");
  clearTimeout(sliderTimer);
  sliderTimer = setTimeout(priceSetting, 40);
});

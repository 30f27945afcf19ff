// The controls that say how a file is read, and the choices that its columns give them.

import { $, $$, make } from "./dom.js";

export function optionsIn(card) {
  const valueOf = (control) => {
    if (control.matches("fieldset")) return $$(":checked", control).map((box) => box.value);
    if (control.type === "checkbox") return control.checked;
    return control.dataset.option === "where" ? JSON.parse(control.value || "[]") : control.value;
  };
  return Object.fromEntries($$("[data-option]", card).map((control) => [control.dataset.option, valueOf(control)]));
}

// Each keeps its first entry, which chooses nothing, and any choice that is still on offer.
function offer(select, entries) {
  const chosen = select.value;
  select.replaceChildren(select.options[0], ...entries);
  select.value = [...select.options].some((option) => option.value === chosen) ? chosen : "";
}

export function offerColumns({ columns, values }) {
  const weights = $("#weighings-column"), ticked = optionsIn($("#weighings")).column;
  const boxes = columns.map((name) => {
    const box = Object.assign(make("input"), { type: "checkbox", value: name, checked: ticked.includes(name) });
    return make("label", "tick", box, ` ${name}`);
  });
  weights.replaceChildren($("legend", weights), ...boxes);
  const names = () => columns.map((name) => new Option(name, name));
  for (const select of $$("#weighings select[data-columns]")) offer(select, names());
  $("#weighings-counts").replaceChildren(...names());
  const rows = Object.entries(values).flatMap(([column, own]) =>
    own.map((value) => new Option(`${column}: ${value || "empty"}`, JSON.stringify([column, value]))));
  offer($("#weighings-where"), rows);
  $("#weighings-columns").hidden = !columns.length;
}

// What was said of one file's columns may be silently wrong for the next.
export function forgetColumns() {
  offerColumns({ columns: [], values: {} });
  $("#weighings-count").value = "";
}

// The form's texts: reading them, showing them, and marking their errors.

import { $, $$, say } from "./dom.js";

const textsIn = (part) =>
  Object.fromEntries($$("[name]", part).filter((x) => x.value).map((x) => [x.name, x.value]));

export const read = () => ({
  fields: textsIn($("#fields")),
  materials: $$("#materials fieldset").map(textsIn),
});

export function setField(input, text = "") {
  // A file may spell a choice another way. It is kept, for the server to judge.
  if (input.options && ![...input.options].some((option) => option.value === text)) {
    input.append(new Option(text));
  }
  input.value = text;
}

export function show({ fields, materials }) {
  for (const input of $$("#fields [name]")) setField(input, fields[input.name]);
  $("#materials").replaceChildren(...materials.map(materialFields));
  showValues();
}

function materialFields(texts, place) {
  const part = $("#material").content.firstElementChild.cloneNode(true);
  for (const element of $$("*", part)) {
    for (const name of ["id", "for", "aria-describedby"].filter((x) => element.hasAttribute(x))) {
      element.setAttribute(name, element.getAttribute(name).replaceAll(".N.", `.${place}.`));
    }
  }
  for (const input of $$("[name]", part)) setField(input, texts[input.name]);
  return part;
}

// Such as "Setup time: 45 min · Order multiple: 1 t".
function valuesIn(part) {
  const isSet = (input) => (input.type === "checkbox" ? input.checked : input.value);
  return $$("input, select", part).filter((input) => isSet(input) && input.name !== "name").map((input) => {
    const title = [...input.labels[0].childNodes].find((node) => node.nodeType === Node.TEXT_NODE).data.trim();
    return input.type === "checkbox" ? title : `${title}: ${input.value}`;
  }).join(" · ");
}

// A folded group shows the values that are set in it, so that none can act unseen.
export function showValues() {
  for (const part of $$("#materials fieldset")) {
    $("legend", part).textContent = $("[name=name]", part).value || "Material";
  }
  const materials = $$("#materials fieldset").map((part) => `${$("legend", part).textContent} (${valuesIn(part)})`);
  for (const group of $$("details")) {
    $(".count", group).textContent = group.id === "recipe" ? materials.join("\n") : valuesIn(group);
  }
}

export function markErrors(fields = [], texts = []) {
  for (const error of $$("#line .error")) say(error, "");
  for (const input of $$("#line [aria-invalid]")) input.removeAttribute("aria-invalid");
  fields.forEach((id, k) => {
    const input = id && document.getElementById(id);
    const error = id && document.getElementById(`${id}-error`);
    if (!input || !error) return;
    input.setAttribute("aria-invalid", "true");
    say(error, `${error.textContent} ${texts[k]}`.trim());
    for (let up = input.closest("details"); up; up = up.parentElement.closest("details")) up.open = true;
  });
}

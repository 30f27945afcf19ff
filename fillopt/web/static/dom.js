// Every text goes in as text, never as markup.

export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

export function say(element, text) {
  element.textContent = text;
  element.hidden = !text;
}

export const each = (tag, texts, className = "") => texts.map((text) => make(tag, className, text));

export function table({ header, rows, align }) {
  const row = (tag, cells) => make("tr", "", ...cells.map((text, k) => make(tag, align[k], text)));
  const body = make("tbody", "", ...rows.map((cells) => row("td", cells)));
  return make("table", "", make("thead", "", row("th", header)), body);
}

"use strict";
const search = document.getElementById("search");
const bars = new Map([...document.querySelectorAll(".bar")].map(bar => [bar.hash.slice(1), bar]));
const sessions = [...document.querySelectorAll(".session")].map(element => ({
  element,
  about: [...element.querySelectorAll("summary, p")].map(part => part.textContent).join(" ").toLowerCase(),
  // Quotes are only how a command is shown, so they are ignored on both sides.
  commands: [...element.querySelectorAll("li")].map(row => ({ row, text: plain(row.textContent) })),
}));

function plain(text) {
  return text.toLowerCase().replaceAll("'", "");
}

function filter() {
  const wanted = plain(search.value.trim());
  let shown = 0, matches = 0;
  for (const { element, about, commands } of sessions) {
    const own = commands.filter(({ row, text }) => row.classList.toggle("match", wanted !== "" && text.includes(wanted)));
    element.hidden = own.length === 0 && !plain(about).includes(wanted);
    element.open ||= own.length > 0;
    bars.get(element.id).classList.toggle("faded", element.hidden);
    shown += !element.hidden;
    matches += own.length;
  }
  document.getElementById("found").textContent =
    wanted && `${shown} of ${sessions.length} exec sessions, ${matches} matching command${matches === 1 ? "" : "s"}`;
}

search.addEventListener("input", filter);
filter();

// The topics of equipment that the service reads: what each last sent, and what last went wrong.

import { iso, moment } from "../clock.js";
import { h } from "../dom.js";
import { age, capital, quantity, UNKNOWN } from "../format.js";
import { tableCard } from "../parts.js";

/** Whether no message has been read well since its last problem. */
export const isFailing = ({ problem, problem_at, last_message }) =>
  Boolean(problem) && !(last_message > problem_at);

export function inputsCard() {
  let now, inputs;
  const when = (time) => h("span", { title: moment(time) }, age(now - time));
  const readings = ({ values }) =>
    Object.entries(values ?? {})
      .map(([key, value]) => `${quantity(key).name} ${quantity(key).format(value)}`)
      .join(", ") || UNKNOWN;
  const problem = (input) =>
    input.problem
      ? [
          isFailing(input) && [h("span.tag.alarm", "failing"), " "],
          capital(input.problem),
          input.problem_at && h("small", " ", when(input.problem_at)),
        ]
      : "None";
  const of = (show) => (row) => show(inputs[row.input - 1]);
  const table = tableCard(
    "Inputs",
    [
      ["Site", (row) => row.site],
      ["Topic", (row) => [h("code", row.topic), row.broker && h("small", ` on ${row.broker}`)]],
      ["Last message", of((input) => (input.last_message ? when(input.last_message) : "None yet"))],
      ["Read", of(readings)],
      ["Last problem", of(problem)],
    ],
    5,
  );
  table.element.classList.add("wordy");
  const record = ({ values, last_message, problem_at, ...rest }, i) => ({
    input: i + 1,
    ...rest,
    last_message: last_message && iso(last_message),
    problem_at: problem_at && iso(problem_at),
    ...values,
  });
  return {
    element: table.element,
    draw(shown, time) {
      [inputs, now] = [shown, time];
      table.element.hidden = !inputs.length;
      table.draw(inputs.map(record), "The topics that your equipment is read from, since the service started.");
    },
  };
}

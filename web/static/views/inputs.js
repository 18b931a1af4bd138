// The topics and entities that the service reads: what each last sent, and what is wrong with it.

import { iso, moment } from "../clock.js";
import { h } from "../dom.js";
import { age, capital, quantity, UNKNOWN } from "../format.js";
import { tableCard } from "../parts.js";

const SOUND_STATES = ["ok", "held", "waiting"];
const STATE_NAMES = { clock: "wrong clock" };

/** Whether the service has found something wrong with the input. */
export const isFailing = ({ state }) => Boolean(state) && !SOUND_STATES.includes(state);

export function inputsCard() {
  let now, inputs;
  const when = (time) => h("span", { title: moment(time) }, age(now - time));
  const readings = ({ values }) =>
    Object.entries(values ?? {})
      .map(([key, value]) => `${quantity(key).name} ${quantity(key).format(value)}`)
      .join(", ") || UNKNOWN;
  const topic = (text) =>
    h(
      "code",
      text.split(/(?<=\/)/).flatMap((level) => [level, h("wbr")]),
    );
  const state = (input) => h(isFailing(input) ? "span.tag.alarm" : "span", STATE_NAMES[input.state] ?? input.state);
  const remarks = (input) => {
    if (input.findings.length) return input.findings.map(capital).join(" ");
    return input.problem ? ["Earlier: ", input.problem, h("small", " ", when(input.problem_at))] : "None";
  };
  const of = (show) => (row) => show(inputs[row.input - 1]);
  const table = tableCard(
    "Inputs",
    [
      ["Input", (row) => row.input],
      ["Site", (row) => row.site],
      ["Topic or entity", (row) => [topic(row.topic), row.broker && h("small", ` on ${row.broker}`)]],
      ["Last message", of((input) => (input.last_message ? when(input.last_message) : "None yet"))],
      ["Read", of(readings)],
      ["State", of(state)],
      ["Remarks", of(remarks)],
    ],
    7,
  );
  table.element.classList.add("wordy");
  const record = ({ site, topic, kind, broker, reads, values, state, findings, problem, queued, ...times }, i) => ({
    input: i + 1,
    ...{ site, topic, kind, broker, reads, problem, queued, state },
    remarks: findings.join(" "),
    last_message: times.last_message && iso(times.last_message),
    problem_at: times.problem_at && iso(times.problem_at),
    ...values,
  });
  return {
    element: table.element,
    draw(shown, time) {
      [inputs, now] = [shown, time];
      table.element.hidden = !inputs.length;
      table.draw(
        inputs.map(record).sort((a, b) => isFailing(b) - isFailing(a)),
        "The topics and entities that your equipment is read from. A held value is one that has not changed at its source.",
      );
    },
  };
}

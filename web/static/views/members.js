// How a group's members stand now, in the words and marks that the Farm and Operations views share.

import { h } from "../dom.js";
import { capital, number, UNKNOWN } from "../format.js";

/** For each status: its words, and whether it is in order, planned, a fault or unknown. The worst come first. */
const STATUSES = {
  stopped: ["stopped", "fault"],
  icing: ["iced", "fault"],
  reduced: ["reduced", "fault"],
  underperforming: ["underperforming", "fault"],
  silent: ["silent", "fault"],
  maintenance: ["in maintenance", "planned"],
  curtailed: ["curtailed", "planned"],
  held: ["held back", "planned"],
  storm: ["cut out in a storm", "wait"],
  running: ["running", "go"],
  calm: ["in a calm", "wait"],
  learning: ["not judged yet", "unknown"],
  unjudged: ["not judged", "unknown"],
};

/** The colour of each kind of loss. */
export const LOSS_COLOURS = { stopped: "alarm", reduced: "sun", icing: "battery", maintenance: "power", curtailed: "ink" };

/** What a row's lost energy would have earned. */
export const lostValue = ({ lost_value, currency }) => (lost_value == null ? UNKNOWN : `${number(lost_value)} ${currency}`);

export const isFaulty = (status) => STATUSES[status]?.[1] === "fault";
export const isNotable = (status) => isFaulty(status) || STATUSES[status]?.[1] === "planned";
export const hasFault = ({ status, statuses = {} }) => isFaulty(status) || Object.keys(statuses).some(isFaulty);

export const statusPill = (status) => h(`span.pill.${STATUSES[status][1]}`, capital(STATUSES[status][0]));

/** A pill for each status that some of a group's turbines have, such as "2 stopped". */
export const statusPills = (counts) =>
  Object.entries(STATUSES)
    .filter(([status]) => counts[status])
    .map(([status, [words, kind]]) => h(`span.pill.${kind}`, `${number(counts[status])} ${words}`));

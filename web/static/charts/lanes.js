// The starts of each load against time, described for `chart`.

import { capital, loadName, ratio, share } from "../format.js";
import { bucketName, byTime, frame, middles } from "./buckets.js";
import { key } from "./chart.js";
import { band } from "./traces.js";

/**
 * A lane for each load, filled to the share of its starts that were `good` ("useful" or "covered"), and empty
 * where none was decided. `starts` gives those two counts for each load.
 */
export const startLanes =
  ({ period, starts, good, about }) =>
  (width) => {
    const loads = Object.entries(starts);
    const x = middles(period);
    const lane = ([, counts], place) => {
      const floor = loads.length - 1 - place;
      const top = (part) => counts.decided.map((n, i) => (n ? floor + 0.55 * part(i) : null));
      const floors = x.map(() => floor);
      const fillTo = (part, name) => band(x, floors, top(part), name, 1, period.bucket_s);
      return [...fillTo(() => 1, "spent"), ...fillTo((i) => counts[good][i] / counts.decided[i], "wind")];
    };
    const total = (values) => values.reduce((sum, value) => sum + value, 0);
    const verdict = (n, decided) => {
      if (!decided) return "not decided";
      return decided > 1 ? `${n} of ${decided} ${good}` : n ? good : `not ${good}`;
    };
    return {
      ...frame(period, period, width),
      y: { range: [0, loads.length], ticks: [] },
      about,
      none: !loads.some(([, { decided }]) => decided.some(Boolean)) && "No start was decided in this period.",
      traces: loads.flatMap(lane),
      lanes: loads.map(
        ([load, counts]) => `${loadName(load)}: ${share(ratio(total(counts[good]), total(counts.decided)))} ${good}`,
      ),
      legend: [
        [key("wind", "block"), capital(good)],
        [key("spent", "block"), `Not ${good}`],
        [key("card", "block"), "Not decided"],
      ],
      read: (i) => [
        bucketName(period, period, i),
        ...loads.map(([load, counts]) => [load, verdict(counts[good][i], counts.decided[i])]),
      ],
      rows: () =>
        byTime(
          loads.flatMap(([load, counts]) =>
            [good, "decided"].map((name) => [period, `${load}_${name}`, counts[name]]),
          ),
        ),
    };
  };

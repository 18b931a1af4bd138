// Works out the text that a Grafana panel shows, with Grafana's own @grafana/data.
// Each line of standard input is a request, {panel, replies}, and gets one line of JSON in answer.

const { createInterface } = require("node:readline");
const { JSDOM } = require("jsdom");

// The library expects a browser while it loads.
const { window } = new JSDOM("", { url: "http://localhost/" });
Object.assign(globalThis, { window, document: window.document });
const grafana = require("@grafana/data");
const { lastValueFrom } = require("rxjs");

const { FieldType } = grafana;
const context = { theme: grafana.createTheme(), timeZone: "utc", replaceVariables: (text) => text };

// The Grafana application fills these two registries, so the library alone has them empty.
grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))].map((transformer) => ({
    id: transformer.id,
    name: transformer.name,
    transformation: () => transformer,
  })),
);
const notTime = (field) => field.type !== FieldType.time;
const isNumber = (field) => field.type === FieldType.number;
const always = () => true;
const OPTIONS = {
  displayName: [grafana.displayNameOverrideProcessor, always],
  unit: [grafana.stringOverrideProcessor, notTime],
  min: [grafana.numberOverrideProcessor, isNumber],
  max: [grafana.numberOverrideProcessor, isNumber],
  decimals: [grafana.numberOverrideProcessor, isNumber],
  noValue: [grafana.stringOverrideProcessor, always],
  mappings: [grafana.valueMappingsOverrideProcessor, always],
  links: [grafana.dataLinksOverrideProcessor, always],
  color: [grafana.identityOverrideProcessor, always],
};
const fieldConfigRegistry = new grafana.FieldConfigOptionsRegistry(() =>
  Object.entries(OPTIONS).map(([id, [process, shouldApply]]) => ({ id, name: id, path: id, process, shouldApply })),
);

function field(name, values, shownAs, labels) {
  const type = values.some((value) => typeof value === "string") ? FieldType.string : FieldType.number;
  return { name, type, values, labels, config: { displayNameFromDS: shownAs } };
}

function timeField(rows) {
  return { name: "Time", type: FieldType.time, values: rows.map((row) => row[0] * 1000), config: {} };
}

// Returns the frames that Grafana's InfluxDB data source makes of one query's series.
function framesOf({ refId, resultFormat, alias }, series) {
  if (resultFormat !== "table") {
    return series.flatMap(({ columns, tags = {}, values }) =>
      columns.slice(1).map((column, place) => {
        const name = alias.replace(/\$col|\$tag_(\w+)/g, (_, tag) => (tag ? tags[tag] : column));
        const own = values.map((row) => row[place + 1]);
        return { refId, name, length: own.length, fields: [timeField(values), field("Value", own, name, tags)] };
      }),
    );
  }
  if (!series.length) return [];
  const rows = series.flatMap((one) => one.values);
  const tagOfEachRow = (tag) => series.flatMap((one) => one.values.map(() => one.tags[tag]));
  // The data source gives the tags in no fixed order. The reverse of InfluxDB's shows a reliance on one.
  const tags = Object.keys(series[0].tags ?? {}).reverse();
  const fields = [
    timeField(rows),
    ...tags.map((tag) => field(tag, tagOfEachRow(tag), tag)),
    ...series[0].columns.slice(1).map((name, place) => field(name, rows.map((row) => row[place + 1]), name)),
  ];
  return [{ refId, name: series[0].name, length: rows.length, fields }];
}

// Grafana passes over a transformation or an option that it does not know. Here that is an error.
function refuseUnknownNames({ transformations = [], fieldConfig }) {
  for (const { id } of transformations) grafana.standardTransformersRegistry.get(id);
  for (const { matcher, properties } of fieldConfig.overrides) {
    grafana.fieldMatchers.get(matcher.id);
    for (const { id } of properties) if (!id.startsWith("custom.")) fieldConfigRegistry.get(id);
  }
}

function sorted(frame, frames, sortBy = []) {
  if (!sortBy.length) return frame;
  const names = frame.fields.map((one) => grafana.getFieldDisplayName(one, frame, frames));
  const place = names.indexOf(sortBy[0].displayName);
  return place < 0 ? frame : grafana.sortDataFrame(frame, place, sortBy[0].desc);
}

// Returns the panel's own time range, in seconds from now, where it has one.
function ownRange({ timeFrom, timeShift }) {
  if (!timeFrom) return null;
  const [now, { from, to }] = [Date.now(), grafana.rangeUtil.describeTextRange(timeFrom)];
  return [from, to].map((end) => {
    const time = grafana.dateMath.parse(end);
    return ((timeShift ? grafana.dateMath.parseDateMath(`-${timeShift}`, time) : time).valueOf() - now) / 1000;
  });
}

async function display({ panel, replies }) {
  refuseUnknownNames(panel);
  const { fieldConfig, options, targets, transformations = [] } = panel;
  const received = targets.flatMap((target, place) => framesOf(target, replies[place]));
  const transformed = await lastValueFrom(grafana.transformDataFrame(transformations, received));
  const data = grafana.applyFieldOverrides({ ...context, data: transformed, fieldConfig, fieldConfigRegistry });
  const text = grafana.formattedValueToString;
  const frames = data.map((frame) =>
    sorted(frame, data, options.sortBy).fields.map((one) => [
      grafana.getFieldDisplayName(one, frame, data),
      one.values.map((value) => text(one.display(value))),
    ]),
  );
  const { reduceOptions } = options;
  const figures = reduceOptions ? grafana.getFieldDisplayValues({ ...context, data, fieldConfig, reduceOptions }) : [];
  return {
    frames,
    figures: figures.map((one) => [one.display.title, text(one.display)]),
    withoutData: fieldConfig.defaults.noValue ?? "No data",
    range: ownRange(panel),
  };
}

(async () => {
  for await (const line of createInterface({ input: process.stdin })) {
    const answer = await display(JSON.parse(line)).catch((error) => ({ error: error.stack }));
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
})();

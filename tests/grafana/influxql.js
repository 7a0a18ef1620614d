// Stands for Grafana's InfluxDB source, which runs in its server. Variables are filled in by scenes.

import { FieldType, LoadingState, createDataFrame } from "@grafana/data";
import { RuntimeDataSource, sceneGraph } from "@grafana/scenes";

async function ask(text, { range, interval, scopedVars }) {
  const filled = sceneGraph.interpolate(scopedVars.__sceneObject.value.valueOf(), text, scopedVars);
  const q = filled
    .replaceAll("$timeFilter", `time >= ${range.from.valueOf()}ms and time <= ${range.to.valueOf()}ms`)
    .replaceAll("$__interval", interval);
  const reply = await fetch(`/query?${new URLSearchParams({ db: "cutwin", epoch: "ms", q })}`);
  const answer = await reply.json();
  const error = answer.error ?? answer.results[0].error;
  if (error) throw new Error(`${error} in ${q}`);
  return answer.results[0].series ?? [];
}

function field(name, values, config = {}) {
  const isText = values.some((value) => typeof value === "string");
  return { name, values, config, type: name === "Time" ? FieldType.time : isText ? FieldType.string : FieldType.number };
}

/** One frame: the time, then the tags, then the values. */
function table(all, { refId }) {
  if (all.length === 0) return [];
  const rows = all.flatMap(({ tags = {}, values }) => values.map(([time, ...rest]) => [time, ...Object.values(tags), ...rest]));
  const names = ["Time", ...Object.keys(all[0].tags ?? {}), ...all[0].columns.slice(1)];
  return [createDataFrame({ refId, fields: names.map((name, nth) => field(name, rows.map((row) => row[nth]))) })];
}

/** A frame for each column of each series. */
function lines(all, { refId, alias }) {
  return all.flatMap(({ tags = {}, columns, values }) => {
    const rows = values.toSorted((a, b) => a[0] - b[0]);
    return columns.slice(1).map((column, nth) => {
      const name = alias.replace("$col", column).replace(/\$tag_(\w+)/g, (_, key) => tags[key]);
      const figures = field("Value", rows.map((row) => row[nth + 1]), { displayNameFromDS: name });
      return createDataFrame({ refId, name, fields: [field("Time", rows.map((row) => row[0])), figures] });
    });
  });
}

export class InfluxQl extends RuntimeDataSource {
  async query(request) {
    const frames = async (target) => (target.resultFormat === "table" ? table : lines)(await ask(target.query, request), target);
    const series = (await Promise.all(request.targets.map(frames))).flat();
    return { state: LoadingState.Done, series, request, timeRange: request.range };
  }

  async metricFindQuery(query, request) {
    return (await ask(query, request)).flatMap(({ values }) => values.map(([, text]) => ({ text })));
  }
}

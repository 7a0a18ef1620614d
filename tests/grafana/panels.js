// Grafana does not publish its three panels, but it does publish the components that they draw with.

import * as data from "@grafana/data";
import { sceneUtils } from "@grafana/scenes";
import { BigValue, TimeSeries, useTheme2 } from "@grafana/ui";
import { TableNG } from "@grafana/ui/unstable";
import { createElement as h } from "react";

const STANDARD = ["unit", "min", "max", "decimals", "displayName", "color", "noValue", "links", "mappings", "thresholds"];
const CUSTOM = [
  ...["align", "cellOptions", "inspect", "minWidth", "width", "wrapText"],
  ...["barAlignment", "drawStyle", "fillBelowTo", "fillOpacity", "insertNulls", "lineStyle", "lineWidth", "pointSize", "showPoints", "stacking", "thresholdsStyle"],
];

function option(path) {
  return { id: path, path, name: path, editor: () => null, override: () => null, process: (value) => value, shouldApply: () => true };
}

function Empty({ fieldConfig }) {
  return h("p", { "data-empty": true }, fieldConfig.defaults.noValue ?? "No data");
}

function Chart(props) {
  const { data: { series, structureRev }, options, width, height, timeRange, timeZone } = props;
  if (series.length === 0) return h(Empty, props);
  return h(TimeSeries, { frames: series, structureRev, legend: options.legend, options, width, height, timeRange, timeZone });
}

function Table(props) {
  const { data: { series, structureRev }, options, width, height } = props;
  if (series.length === 0) return h(Empty, props);
  const { sortBy, enablePagination, cellHeight } = options;
  return h(TableNG, { data: series[0], structureRev, sortBy, enablePagination, cellHeight, width, height, enableVirtualization: false });
}

function Stat({ data: { series }, options, fieldConfig, replaceVariables, width, height, timeZone }) {
  const theme = useTheme2();
  const [first] = data.getFieldDisplayValues({ data: series, fieldConfig, reduceOptions: options.reduceOptions, replaceVariables, theme, timeZone });
  return h(BigValue, { ...options, value: first.display, theme, width, height });
}

export function registerPanels() {
  data.standardFieldConfigEditorRegistry.setInit(() => STANDARD.map(option));
  const organize = data.standardTransformers.organizeFieldsTransformer;
  data.standardTransformersRegistry.setInit(() => [{ id: organize.id, name: organize.name, transformation: async () => organize }]);
  for (const [pluginId, panel] of Object.entries({ timeseries: Chart, table: Table, stat: Stat })) {
    const useCustomConfig = (builder) => CUSTOM.forEach((path) => builder.addCustomEditor(option(path)));
    sceneUtils.registerRuntimePanelPlugin({ pluginId, plugin: new data.PanelPlugin(panel).useFieldConfig({ useCustomConfig }) });
  }
}

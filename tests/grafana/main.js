// Draws the dashboard that the address names, with the front end that Grafana publishes.

import { EventBusSrv, LoadingState, ThemeContext, createTheme } from "@grafana/data";
import { initPluginTranslations } from "@grafana/i18n";
import * as runtime from "@grafana/runtime";
import * as scenes from "@grafana/scenes";
import { GlobalStyles, PortalContainer } from "@grafana/ui";
import { createElement as h } from "react";
import { createRoot } from "react-dom/client";
import { BrowserRouter } from "react-router-dom";
import { from, startWith } from "rxjs";

import { InfluxQl } from "./influxql.js";
import { registerPanels } from "./panels.js";

/** Grafana's grid, in pixels. */
const [ROW, GAP] = [30, 8];

function variable({ type, includeAll, multi, current, ...rest }) {
  const { name, label, query, datasource, refresh, sort, allValue } = rest;
  const common = { name, label, query, includeAll, allValue, isMulti: multi, value: current?.value ?? "", text: current?.text ?? "" };
  return type === "custom" ? new scenes.CustomVariable(common) : new scenes.QueryVariable({ ...common, datasource, refresh, sort });
}

function visualisation({ type, title, description, options, fieldConfig, datasource, targets, interval, maxDataPoints, transformations = [], timeFrom }, more = {}) {
  const queries = new scenes.SceneQueryRunner({ datasource, queries: targets, minInterval: interval, maxDataPoints, maxDataPointsFromWidth: true });
  if (timeFrom) throw new Error(`${title}: Grafana drops timeFrom on an absolute range`);
  const $data = new scenes.SceneDataTransformer({ $data: queries, transformations });
  return new scenes.VizPanel({ pluginId: type, title, description, options, fieldConfig, $data, ...more });
}

function cell(panel) {
  const { w, h: rows } = panel.gridPos;
  const place = { gridColumn: `span ${w}`, gridRow: `span ${rows}` };
  if (panel.type === "row") return new scenes.SceneCSSGridItem({ ...place, body: new scenes.SceneCanvasText({ text: panel.title, fontSize: 16, align: "left" }) });
  if (!panel.repeat) return new scenes.SceneCSSGridItem({ ...place, body: visualisation(panel) });
  const getLayoutChild = ({ value, label }) => {
    const own = new scenes.LocalValueVariable({ name: panel.repeat, value, text: label });
    return new scenes.SceneFlexItem({ height: rows * ROW + (rows - 1) * GAP, body: visualisation(panel, { $variables: new scenes.SceneVariableSet({ variables: [own] }) }) });
  };
  const body = new scenes.SceneByVariableRepeater({ variableName: panel.repeat, body: new scenes.SceneFlexLayout({ children: [] }), getLayoutChild });
  return new scenes.SceneCSSGridItem({ ...place, body });
}

class Links extends scenes.SceneObjectBase {
  static Component = ({ model }) => {
    const go = ({ url, keepTime, includeVars }) => {
      const parts = [url, keepTime && "${__url_time_range}", includeVars && "${__all_variables}"];
      location.assign(scenes.sceneGraph.interpolate(model, parts.filter(Boolean).join("&")));
    };
    return model.state.links.map((link) => h("button", { key: link.title, onClick: () => go(link) }, link.title));
  };
}

const theme = createTheme();
runtime.config.theme2 = theme;
runtime.setAppEvents(new EventBusSrv());
runtime.setPluginImportUtils({ getPanelPluginFromCache: () => undefined });
runtime.setRunRequest((source, request) => {
  const waiting = { state: LoadingState.Loading, series: [], request, timeRange: request.range };
  return from(source.query(request)).pipe(startWith(waiting));
});
await initPluginTranslations("cutwin", [scenes.loadResources]);
scenes.sceneUtils.registerRuntimeDataSource({ dataSource: new InfluxQl("influxdb", "cutwin") });
registerPanels();

const dashboard = await (await fetch(`/dashboards/${location.pathname.split("/").at(-1)}`)).json();
const scene = new scenes.EmbeddedScene({
  $timeRange: new scenes.SceneTimeRange(dashboard.time),
  $variables: new scenes.SceneVariableSet({ variables: dashboard.templating.list.map(variable) }),
  controls: [new scenes.VariableValueSelectors({}), new Links({ links: dashboard.links })],
  body: new scenes.SceneCSSGridLayout({ templateColumns: "repeat(24, minmax(0, 1fr))", autoRows: `${ROW}px`, children: dashboard.panels.map(cell) }),
});

/** What each panel has been given, once all have their answers. */
window.drawn = () => {
  const panels = scenes.sceneGraph.findAllObjects(scene, (one) => one instanceof scenes.VizPanel);
  const answers = panels.map((panel) => [panel.interpolate(panel.state.title), panel.state.$data.state.data]);
  const isLoading = scene.state.$variables.state.variables.some((one) => one.state.loading);
  if (isLoading || answers.some(([, answer]) => answer?.state !== LoadingState.Done)) return null;
  const columns = (frame) => frame.fields.map((one) => [one.config.displayNameFromDS ?? one.name, one.values]);
  return Object.fromEntries(answers.map(([title, answer]) => [title, Object.fromEntries(answer.series.flatMap(columns))]));
};

const page = h(scenes.UrlSyncContextProvider, { scene, updateUrlOnInit: true }, h(scene.Component, { model: scene }));
const themed = h(ThemeContext.Provider, { value: theme }, h(GlobalStyles), h(PortalContainer), h("div", { style: { padding: 16 } }, page));
createRoot(document.getElementById("root")).render(h(BrowserRouter, {}, h(runtime.LocationServiceProvider, { service: runtime.locationService }, themed)));

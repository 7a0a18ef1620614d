// What crates/console/src/views.rs sends, as far as the pages use it.

export type Urgency = "stop" | "now" | "soon" | "note";

export interface Task {
  urgency: Urgency;
  id: string;
  alert_id: string;
  kind: string;
  tool: string;
  instruction: string;
  feature: string | null;
  time: string;
  change_mm: number | null;
  register_change_mm: number | null;
  due_in_s: number | null;
  due_in_parts: number | null;
  acknowledged: boolean;
}

export interface Doing {
  machine: string;
  cell: string;
  tool: string;
  program: string;
  cutting: boolean;
  silent_s: number | null;
  is_stale: boolean;
  parts: number;
  parts_from: string;
}

export interface Card extends Doing {
  task: Task | null;
  more_tasks: number;
  tools: { tool: string; worn: number; life_left_s: number }[];
  undescribed_tools: number;
}

export interface PlantView {
  site: string;
  problems: string[];
  machines: Card[];
}

export interface Forecast {
  tool: string;
  feature: string;
  min_mm: number | null;
  max_mm: number | null;
  centre_mm: number;
  due_in_parts: number | null;
  offset_mm: number;
  readings: number;
  cpk: number | null;
}

export interface SizeChart {
  forecast: Forecast;
  aim_mm: number;
  readings: { part: number; mm: number }[];
  offsets: { part: number; mm: number }[];
  new_edges: number[];
  ahead: { centre_mm: number; low_mm: number; high_mm: number }[];
}

export interface Tool {
  tool: string;
  operation: string;
  edge: number;
  condition: string;
  cutting_s: number;
  vb_mm: number;
  vb_low_mm: number;
  vb_high_mm: number;
  vb_max_mm: number;
  life_left_s: number;
  life_left_low_s: number;
  life_left_high_s: number;
  assumed: boolean;
  life_basis: string;
  watch: string;
  coarse: boolean;
  parts: number;
  mean_spindle_rpm: number | null;
  mean_feed_mm_rev: number | null;
  loads: { signal: string; life_mean: number }[];
}

export interface Advice {
  tool: string;
  feed_mm_rev: number;
  programmed_feed_mm_rev: number;
  speed_m_min: number;
  programmed_speed_m_min: number;
  limit: string;
}

export interface MachineView extends Doing {
  site: string;
  problems: string[];
  source_error: string | null;
  source_warnings: string[];
  tasks: Task[];
  sizes: SizeChart[];
  tools: Tool[];
  finishes: { tool: string; ra_um: number }[];
  advice: Advice[];
  feed: { saved_s: number; limits: { tool: string; signal: string; limit: number }[] } | null;
  trail: {
    wear: Record<string, { points: [number, number, number, number][] } | undefined>;
    signal: string;
    load: [number, number, number | null, number][];
  };
}

export type Deed =
  | { type: "offset"; feature: string; change_mm: number }
  | { type: "tool_change"; tool: string; time?: string; reason?: string }
  | { type: "teach_in"; tool: string }
  | { type: "undo"; of: string }
  | { type: "gauge"; feature: string; value_mm: number }
  | { type: "acknowledge"; alert_id: string };

export type Child = Node | string | false | null | undefined | Child[];
export type Attributes = Record<string, string | number | boolean | undefined>;
export type Point = [number, number];

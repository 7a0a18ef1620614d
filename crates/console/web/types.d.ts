// What the console's server sends, as far as the pages use it.

export type Units = "metric" | "inch";

export interface Frame {
  site: string;
  units: Units;
  can_set_up: boolean;
  problems: string[];
}

/** One address, while it is open. */
export interface Visit {
  machine: string;
  /** What has been picked or typed on the page, by name. */
  choices: Record<string, string>;
  width: number;
  refresh(): void;
}

export interface Page<View> {
  everyMs: number;
  /** It is drawn once, and then looks after itself. */
  isForm?: boolean;
  source(visit: Visit): string;
  draw(view: View, visit: Visit): Child;
  act?(button: DOMStringMap, view: View, visit: Visit, event: MouseEvent): void;
  takeFile?(file: File, view: View, visit: Visit): void;
}

export interface Fault {
  error: string;
  field?: string | null;
}

export type Answer<Taken> = { taken?: Taken; fault?: Fault };
/** Gives null once the form is done with. */
export type Submit = (data: FormData, button: HTMLElement) => Promise<Fault | null>;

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

export interface PlantView extends Frame {
  is_empty: boolean;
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
  force_n: number;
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

export interface MachineView extends Doing, Frame {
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
  } | null;
}

export interface ShiftTask {
  kind: string;
  tool: string;
  instruction: string;
  due_in_s: number;
  change: { feature: string; change_mm: number; register: string; register_change_mm: number } | null;
}

export interface ShiftAhead {
  machine: string;
  horizon_s: number;
  verdict: string;
  message: string;
  parts: number | null;
  as_is: { chance: number; safe_for_s: number } | null;
  before_leaving: ShiftTask[];
  due: ShiftTask[];
  unknowns: string[];
  unwatched_tools: string[];
}

export interface AheadView extends Frame {
  ahead: ShiftAhead[];
  doing: Doing[];
}

interface Reported {
  time: string;
  given_us: number;
  tool: string;
  feature: string;
  is_from_control: boolean;
  stands: boolean;
}

export interface EdgeLine extends Reported {
  type: "tool_change";
  reason: string;
  ended: { cutting_s: number; parts: number; vb_mm: number | null; lacks_start: boolean } | null;
}

export type Line =
  | EdgeLine
  | (Reported & { type: "gauge"; value_mm: number; part: string; is_out: boolean })
  | (Reported & { type: "offset"; change_mm: number })
  | (Reported & { type: "wear"; vb_mm: number })
  | (Reported & { type: "roughness"; ra_um: number });

export interface LogView extends Doing, Frame {
  day: string;
  days_kept: number;
  times: { cutting_s: number };
  parts_in_day: number;
  alerts_raised: number;
  line_count: number;
  lines: Line[];
}

type Loads = (number | null)[];

export interface ProgramTool {
  tool: string;
  watch: string;
  load_signal: string | null;
  along: { visits: number; cutting_s: number; load: Loads; load_low: Loads; load_high: Loads } | null;
  latest: { cutting_s: number; load: Loads; is_unusual: boolean } | null;
}

export interface PastView extends Doing, Frame {
  edges: EdgeLine[];
  programs: { program: string; tools: ProgramTool[] }[];
}

/** By their metric keys in the plant file. */
export type Values = Record<string, string | number | null | undefined>;

export interface TypedSize {
  name: string;
  min_mm: number | null;
  max_mm: number | null;
  is_inner: boolean;
  is_length: boolean;
  register?: string | null;
}

interface ToolWork {
  machine: string;
  program: string;
  tool: string;
}

export type Listed = { place: number; time: string; by: string; standing: string; why?: string } & (
  | { type: "units"; units: Units }
  | { type: "machine"; machine: string; source: { url?: string } | null }
  | { type: "cut"; work: ToolWork; keys: Values }
  | { type: "size"; work: ToolWork; size: TypedSize }
  | { type: "undo" | "taken_over"; of: number }
);

export interface ChangesView extends Frame {
  account: string | null;
  is_empty: boolean;
  changes: Listed[];
}

export interface SetUpView extends ChangesView, Doing {
  sources: { address: string; state: string; last_error: string }[];
  learnt: { program: string; tool: string; spindle_rpm: number | null; feed_mm_rev: number | null; diameter_mm: number | null }[];
  tools_seen: string[];
  operations: { tool: string; program: string; values: Values; sizes: TypedSize[]; gauged_sizes: string[] }[];
  materials: string[];
}

/** All that is known of one tool in one program. */
export interface Work {
  key: string;
  tool: string;
  program: string;
  typed: SetUpView["operations"];
  learnt: SetUpView["learnt"];
  changes: Listed[];
}

export interface Device {
  name: string;
  id: string;
  notes: string[];
  values: string[][];
}

export interface Discovery {
  address: string;
  devices: Device[];
}

export interface GaugeFile {
  format: string;
  count: number;
  sizes: { name: string; min_mm: number | null; max_mm: number | null }[];
}

export type Deed =
  | { type: "offset"; feature: string; change_mm: number }
  | { type: "tool_change"; tool: string; time?: string; reason?: string }
  | { type: "teach_in"; tool: string }
  | { type: "undo"; of: string }
  | { type: "take_back"; report: string; tool: string; feature: string; given_us: number }
  | { type: "gauge"; feature: string; value_mm: number }
  | { type: "acknowledge"; alert_id: string };

export type Child = Node | string | false | null | undefined | Child[];
export type Attributes = Record<string, string | number | boolean | undefined>;
export type Point = [number, number];

// The shapes that the field view passes about. Sites and events are as the register sends them.

export interface Place {
  lon: number;
  lat: number;
}

export interface Programme {
  id: string;
  name: string;
  years: number[];
  visibility: string;
  lon_lat_bbox: [number, number, number, number];
}

export interface FieldRecord {
  year: number;
  status: string;
  reported: string;
  note: string;
}

/** A line of a site's history. One that the register has not numbered yet is from the outbox. */
export interface Happening extends Partial<FieldRecord> {
  kind: "status" | "replacement";
  year: number;
  number?: number;
  key: string | null;
  by: string;
  outcome: string;
  waiting: boolean;
  made_at: string | null;
  recorded_at?: string;
  site_id?: string;
  replaces?: string;
  ended?: string | null;
  isUnsent?: boolean;
}

export interface Site extends Place {
  site_id: string;
  label: string;
  unit_id: string | null;
  stratum: string | null;
  panel: number | null;
  site_use: string;
  near_to: string | null;
  due: boolean;
  in_use: boolean;
  record: FieldRecord | null;
  replaces: string | null;
  replaced_by: string | null;
  version: number;
  history: Happening[];
  isUnsent?: boolean;
  /** It has failed, and the register has still to draw its replacement. */
  isAwaiting?: boolean;
}

/** A programme's sites in a year, as the register last gave them. */
export interface List {
  programme: Programme;
  year: number;
  sites: Site[];
  loadedAt: string;
}

/** A list with this device's own writes laid over it. */
export interface Work extends Omit<List, "sites"> {
  sites: Map<string, Site>;
}

export interface Body {
  site_id?: string;
  year?: number;
  status?: string;
  statuses?: Record<string, string>;
  note?: string;
  seen?: number;
  reserve?: string;
  crew?: string;
  key?: string;
  device?: string;
  made_at?: string;
  kind?: string;
  number?: number;
  accept?: boolean;
}

/** A request in the outbox. One that is sent stays until the list shows what it did. */
export interface Write {
  id?: number;
  agency: string;
  programme: string;
  year: number;
  route: "status" | "replacements" | "clashes";
  body: Body;
  /** What it is, in words. */
  summary: string;
  state: "unsent" | "sent" | "refused";
  isClash?: boolean;
  refusal?: string;
  /** The sites that the register gave, which may be newly drawn. */
  given?: Partial<Site>[];
}

/** What the register warned of when it took a write. */
export interface Notice {
  site_id?: string;
  text: string;
}

export interface Store {
  get(key: string): Promise<unknown>;
  put(key: string, value: unknown): Promise<void>;
  writes(): Promise<Write[]>;
  add(write: Write): Promise<void>;
  /** Change a write, unless it is gone. */
  update(write: Write): Promise<void>;
  remove(write: Write): Promise<void>;
  /** Forget all but the writes. */
  clear(): Promise<void>;
}

export interface Failure extends Error {
  status?: number;
  field?: string;
  /** The request may or may not have arrived. */
  isLost?: boolean;
}

// biome-ignore lint/suspicious/noExplicitAny: each route has an answer of its own
export type Answer = Record<string, any>;

export type Ask = (path: string, body?: object, patience?: number) => Promise<Answer>;

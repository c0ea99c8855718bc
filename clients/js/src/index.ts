export { Client } from "./client.js";
export {
  ClientError,
  PartlyRefusedError,
  RefusedError,
  UnavailableError,
  WriterFullError,
} from "./errors.js";
export type { ModelEvent } from "./events.js";
export type { SettingsPatch, Silence } from "./incidents.js";
export type { Model } from "./model.js";
export type { Labels } from "./naming.js";
export type { ClientOptions } from "./session.js";
export type { BulkItem, BulkScored, Item, Moment, Observations, Schemas, Spec } from "./types.js";
export type { Writer, WriterOptions } from "./writer.js";

// Every panel, in the order of the page.

import { AlarmsPanel } from "./alarms.js";
import { AttritionPanel } from "./attrition.js";
import { ClustersPanel } from "./clusters.js";
import { ComparisonPanel } from "./comparison.js";
import { AutocorrelationPanel, CalibrationPanel } from "./diagnostics.js";
import { FeaturesPanel } from "./features.js";
import { IncidentsPanel } from "./incidents.js";
import { MembersPanel } from "./members.js";
import { MixingPanel, PairPanel } from "./mixing.js";
import { PredictivePanel } from "./predictive.js";
import { SettingsPanel } from "./settings.js";
import { SpecPanel } from "./spec.js";
import { StatePanel } from "./state.js";
import { StreamPanel } from "./stream.js";
import { TimelinePanel } from "./timeline.js";
import { WarmUpPanel } from "./warmup.js";

export const PANELS = [
  WarmUpPanel,
  StreamPanel,
  TimelinePanel,
  IncidentsPanel,
  SettingsPanel,
  ComparisonPanel,
  FeaturesPanel,
  StatePanel,
  PredictivePanel,
  MixingPanel,
  MembersPanel,
  ClustersPanel,
  AlarmsPanel,
  PairPanel,
  AttritionPanel,
  CalibrationPanel,
  AutocorrelationPanel,
  SpecPanel,
];

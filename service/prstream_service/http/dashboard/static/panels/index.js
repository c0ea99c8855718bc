// Every panel, in the order of the page. A metric's page is for someone on call, so it has none of
// those that show a model's insides.

import { AlarmsPanel } from "./alarms.js";
import { AttritionPanel } from "./attrition.js";
import { ClustersPanel } from "./clusters.js";
import { ComparisonPanel } from "./comparison.js";
import { AutocorrelationPanel, CalibrationPanel } from "./diagnostics.js";
import { FeaturesPanel } from "./features.js";
import { IncidentsPanel } from "./incidents.js";
import { MembersPanel } from "./members.js";
import { MixingPanel, PosteriorPanel } from "./mixing.js";
import { PairPanel } from "./pair.js";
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
  AlarmsPanel,
  FeaturesPanel,
  StatePanel,
  PredictivePanel,
  MixingPanel,
  PosteriorPanel,
  MembersPanel,
  ClustersPanel,
  PairPanel,
  AttritionPanel,
  CalibrationPanel,
  AutocorrelationPanel,
  SpecPanel,
];

// Every panel, in the order of the page.

import { AlarmsPanel } from "./alarms.js";
import { AttritionPanel } from "./attrition.js";
import { ClustersPanel } from "./clusters.js";
import { AutocorrelationPanel, CalibrationPanel } from "./diagnostics.js";
import { MembersPanel } from "./members.js";
import { MixingPanel, PairPanel } from "./mixing.js";
import { PredictivePanel } from "./predictive.js";
import { SpecPanel } from "./spec.js";
import { StreamPanel } from "./stream.js";
import { WarmUpPanel } from "./warmup.js";

export const PANELS = [
  WarmUpPanel,
  StreamPanel,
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

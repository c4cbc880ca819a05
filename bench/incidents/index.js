import { databaseAway } from './database.js';
import { floodingTenant, slowdown, twiceTheCapacity } from './overload.js';
import { nestedRetries } from './nested.js';
import { languageModelAlone, languageModelShared } from './language-model.js';
import { bareBucket, bareWindow, gitHub } from './rate-limits.js';

/**
 * An incident has a `story`, the names of its `figures`, `run`, and three contenders: `ours`, `readme` and `tuned`.
 * `tuned` lists the best of its `candidates`, by search.js, and on each server the better of them counts. Two incidents
 * with one `title` are forms of one, and share a line of the chart.
 */
export const incidents = [
  twiceTheCapacity,
  slowdown,
  bareBucket,
  bareWindow,
  gitHub,
  languageModelAlone,
  languageModelShared,
  floodingTenant,
  databaseAway,
  nestedRetries,
];

import { databaseAway } from './database.js';
import { floodingTenant, slowdown, twiceTheCapacity } from './overload.js';
import { nestedRetries } from './nested.js';
import { languageModelAlone, languageModelShared } from './language-model.js';
import { bareBucket, bareWindow, gitHub } from './rate-limits.js';

/**
 * An incident has a `story`, the names of its `figures`, `run`, and three contenders: `ours`, `readme` and `tuned`.
 * `tuned` is the best of its `candidates`, by search.js. Two with one `title` are forms of one incident.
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

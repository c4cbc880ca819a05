import type { EngineConfig } from './config.js';
import type { Ledger } from './ledger.js';
import type { Outage } from './outage.js';
import type { Pause } from './pause.js';
import type { ResendWaits } from './resend-waits.js';
import type { Waits } from './waits.js';

/** The parts that all batches of one engine share. None of them knows the engine. */
export interface SharedParts<Item> {
  readonly config: EngineConfig<Item>;
  readonly ledger: Ledger<Item>;
  readonly pause: Pause;
  readonly outage: Outage;
  readonly waits: Waits;
  readonly resends: ResendWaits;
}

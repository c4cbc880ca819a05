import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import * as invariants from './stack/invariants.js';
import { play } from './stack/play.js';
import { KINDS, scenario } from './stack/scenarios.js';

const SETTINGS = {
  seed: Number(process.env.PROPERTY_SEED ?? 20_261_221),
  numRuns: Number(process.env.PROPERTY_RUNS ?? 300),
};
const PATIENCE = SETTINGS.numRuns * 1000;

describe.each(Object.entries(KINDS))('any stack of policies over %s', (_name, kind) => {
  // Jest itself fails the test if a rejection goes unhandled.
  it(
    'settles every call, keeps every rule between policies and leaves nothing behind',
    async () => {
      expect.hasAssertions();
      const property = fc.asyncProperty(scenario(kind.policies), async (given) => {
        const played = await play(given, kind);
        for (const invariant of Object.values(invariants)) invariant(played, kind);
      });
      await fc.assert(property, SETTINGS);
    },
    PATIENCE,
  );
});

// Tells an outer retry what an inner one made of an error. The errors themselves may be frozen.

/** `'spent'` was retried as far as allowed. `'final'` was the cause of a `NonRetryableError`. */
export type Verdict = 'spent' | 'final';

const verdicts = /* @__PURE__ */ new WeakMap<object, { verdict: Verdict; at: number }>();
let count = 0;

/** A mark for the present moment. */
export function spentSoFar(): number {
  return count;
}

export function recordVerdict(error: unknown, verdict: Verdict): void {
  if (Object(error) === error) verdicts.set(error as object, { verdict, at: ++count });
}

/** The mark matters for an error object that is thrown again and again, such as a constant. */
export function verdictSince(error: unknown, mark: number): Verdict | undefined {
  const known = verdicts.get(error as object);
  return known && known.at > mark ? known.verdict : undefined;
}

/** Whether an inner retry's verdict on an error keeps this one from trying again. */
export function endsRetrying(verdict: Verdict | undefined, nested: 'each' | 'once'): boolean {
  return verdict === 'final' || (verdict === 'spent' && nested === 'once');
}

// Remembers which errors a retry has given up on, for `nested: 'once'`. The errors themselves may be frozen.

const spentAt = /* @__PURE__ */ new WeakMap<object, number>();
let count = 0;

/** A mark for the present moment. */
export function spentSoFar(): number {
  return count;
}

export function markSpent(error: unknown): void {
  if (Object(error) === error) spentAt.set(error as object, ++count);
}

/** The mark matters for an error object that is thrown again and again, such as a constant. */
export function wasSpentSince(error: unknown, mark: number): boolean {
  return (spentAt.get(error as object) ?? 0) > mark;
}

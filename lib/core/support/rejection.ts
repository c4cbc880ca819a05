/**
 * Rejects a promise through its `resolve`, so that what waits in a long queue need not keep `reject` as well.
 * Not with `Promise.reject`, which would go unhandled if the promise had settled already.
 */
export function rejectThrough(resolve: (value: unknown) => void, error: unknown): void {
  resolve({ then: (_onValue: unknown, reject: (error: unknown) => void) => reject(error) });
}

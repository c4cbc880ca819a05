/** Does nothing, for an outcome that is handled elsewhere. */
export function ignore(): void {}

/** Something to wait for. It costs no promise until someone does. */
export class Latch {
  private opened: Promise<void> | undefined = undefined;
  private resolve: (() => void) | undefined = undefined;

  get isAwaited(): boolean {
    return this.opened !== undefined;
  }

  /** Resolves at the next `open`. */
  wait(): Promise<void> {
    return (this.opened ??= new Promise((resolve) => (this.resolve = resolve)));
  }

  open(): void {
    this.resolve?.();
    this.opened = this.resolve = undefined;
  }
}

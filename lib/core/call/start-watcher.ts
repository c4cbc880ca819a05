/** A policy that needs to know when a call which it has let through really enters the method. */
export interface StartWatcher {
  /** Called once, just before the method is entered. */
  onStart(): void;
}

import { Timer } from '../internal.js';

/** The pause after a probe has failed. */
const PROBE_GAP = 250;

export interface AvailabilityHooks {
  /** Resolves if Redis takes a write. An open connection proves too little, since a replica accepts those too. */
  probe(): Promise<unknown>;
  onDown(error: unknown): void;
  onUp(): void;
}

/** Knows whether Redis is down, tells of each outage once, and probes until it has ended. */
export class Availability {
  private outage: { error: unknown } | undefined = undefined;
  private nextProbe: Timer | undefined = undefined;
  private isProbing = false;
  private isStopped = false;

  constructor(private readonly hooks: AvailabilityHooks) {}

  /** The failure that began the outage, if there is one. */
  get cause(): unknown {
    return this.outage?.error;
  }

  reportFailure(error: unknown): void {
    if (this.outage || this.isStopped) return;
    this.outage = { error };
    this.probeLater();
    this.hooks.onDown(error);
  }

  /** Call it on any sign that Redis may be back. */
  probeNow(): void {
    if (!this.outage || this.isProbing || this.isStopped) return;
    this.isProbing = true;
    this.nextProbe?.cancel();
    this.hooks.probe().then(
      () => this.probed(true),
      () => this.probed(false),
    );
  }

  stop(): void {
    this.isStopped = true;
    this.nextProbe?.cancel();
  }

  private probed(isUp: boolean): void {
    this.isProbing = false;
    if (this.isStopped) return;
    if (!isUp) return this.probeLater();
    this.outage = undefined;
    this.hooks.onUp();
  }

  private probeLater(): void {
    this.nextProbe = new Timer(PROBE_GAP, () => this.probeNow(), false);
  }
}

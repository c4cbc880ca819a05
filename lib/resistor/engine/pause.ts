import { now } from '../../time/clock.js';
import { Latch } from './latch.js';

/** Whether a Resistor is paused, and for how long it has been. */
export class Pause {
  isOn = false;

  private readonly latch = new Latch();
  private since = 0;
  private earlier = 0;

  /** The milliseconds of all pauses so far. */
  get total(): number {
    return this.earlier + (this.isOn ? now() - this.since : 0);
  }

  start(): void {
    this.isOn = true;
    this.since = now();
  }

  end(): void {
    this.earlier = this.total;
    this.isOn = false;
    this.latch.open();
  }

  ended(): Promise<void> {
    return this.latch.wait();
  }
}

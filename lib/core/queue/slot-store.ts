import type { Admission, QueueBounds, StateId } from './limit.js';
import type { WaitQueue } from './wait-queue.js';

/** What sizes a bulkhead. */
export interface SlotRules extends QueueBounds {
  concurrency: number;
  adapt: boolean;
}

/** Gives out the slots of one key of a bulkhead. */
export interface SlotSource {
  /** Takes a slot and gives 0, or gives the time until it is worth asking again. */
  take(): number;
  /** Gives what `take` would, as far as this process knows, and takes nothing. */
  waitFor(): number;
  free(): void;
}

/** What a store knows of an adaptive limit that several processes share. One of them steers it for all. */
export interface FleetLimit {
  readonly limit: number;
  /** Whether this process is the one that steers. */
  readonly steers: boolean;
  /** The slots that other processes hold. */
  readonly heldByOthers: number;
}

/** The slots in this process's memory, which a store falls back on while it is down. */
export interface MemorySlots extends SlotSource {
  readonly rules: SlotRules;
  readonly running: number;
  /** `concurrency`, or what `adapt` has found. */
  readonly limit: number;
  follow(fleet: FleetLimit): void;
}

/** Slots that are kept in a store. */
export interface SharedSlotSource extends SlotSource {
  readonly admission: Admission;
}

/** How a store keeps a bulkhead. */
export type SlotStore = (id: StateId, local: MemorySlots, queue: WaitQueue) => SharedSlotSource;

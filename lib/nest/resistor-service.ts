import { Inject, Injectable } from '@nestjs/common';
import {
  option,
  OptionsError,
  Resistor,
  type BatchWorker,
  type PerRecordOptions,
  type PerRecordWorker,
  type RecordOptions,
  type RecordWorker,
  type ResistorAnalytics,
  type ResistorOptions,
} from '../index.js';
import { adoptResistor, createResistorIn, invalid, show, suggest } from '../internal.js';
import type { Application } from './application.js';
import { Shutdown } from './shutdown.js';
import { APPLICATION } from './tokens.js';

/** What `ResistorService.add` takes: a `Resistor`, a `DurableResistor`, or a queue of your own. */
export interface ManagedResistor {
  /** Sends what waits for its batch to fill. */
  flush(): Promise<unknown>;
  /** Stops taking records, and ends within `timeout` milliseconds. */
  close(options: { timeout: number }): Promise<unknown>;
}

/** Holds the application's Resistors by name, and sees that a shutdown waits for their records. */
@Injectable()
export class ResistorService {
  private readonly resistors = new Map<string, ManagedResistor>();
  private markBooted!: () => void;
  private readonly booted = new Promise<void>((resolve) => (this.markBooted = resolve));

  /** @internal */
  constructor(
    @Inject(APPLICATION) private readonly application: Application,
    // Shutdown is made from the options, so they are there before any Resistor is.
    @Inject(Shutdown) private readonly shutdown: Shutdown,
  ) {}

  /** With `buffer: { size: 1 }`, the worker takes one record, and `submit` gives its result. */
  create<Item = unknown, Result = void>(
    name: string,
    worker: RecordWorker<Item, Result>,
    options: RecordOptions<Item>,
  ): Resistor<Item, Result>;
  /** With `perRecord`, the worker answers for each record, and `submit` gives that record's entry. */
  create<Item = unknown, Result = void>(
    name: string,
    worker: PerRecordWorker<Item, Result>,
    options: PerRecordOptions<Item>,
  ): Resistor<Item, Result>;
  /** Makes a Resistor whose worker takes a batch. `options` win over the module's `resistors` of that name. */
  create<Item = unknown>(
    name: string,
    worker: BatchWorker<Item>,
    options?: ResistorOptions<Item>,
  ): Resistor<Item>;
  create(name: string, worker: unknown, options?: unknown): Resistor {
    this.checkNameIsFree(name, 'create');
    const { scope } = this.application;
    const base = this.application.options.takeResistorOptions(name);
    const resistor = createResistorIn<unknown, void>(scope, name, worker as never, options, base);
    return this.register(name, resistor);
  }

  /** Takes over a Resistor that you made yourself, and returns it. It gets the application's events and shutdown. */
  add<Queue extends ManagedResistor>(name: string, resistor: Queue): Queue {
    this.checkNameIsFree(name, 'add');
    const methods = ['flush', 'close'] as const;
    if (!methods.every((method) => typeof resistor?.[method] === 'function')) {
      throw invalid(`ResistorService.add: ${show(name)}`, 'an object with flush and close', resistor);
    }
    const { scope, options } = this.application;
    if (options.takeResistorOptions(name)) {
      throw new OptionsError(
        `RetryModule: resistors.${name} cannot apply to a Resistor that is already made: use create, or remove them`,
      );
    }
    adoptResistor(resistor, scope, name, this.booted);
    return this.register(name, resistor);
  }

  /** The Resistor of that name. Throws if there is none. */
  get<Item = unknown, Result = void>(name: string): Resistor<Item, Result> {
    const resistor = this.resistors.get(name);
    if (resistor) return resistor as Resistor<Item, Result>;
    const advice = suggest(String(name), [...this.resistors.keys()]);
    throw new OptionsError(`ResistorService has no Resistor named ${show(name)}: ${advice}`);
  }

  /** Sends the partial batch of one Resistor, or of all, and resolves when the records accepted so far have ended. */
  async flush(name?: string): Promise<void> {
    const chosen: ManagedResistor[] = name === undefined ? [...this.resistors.values()] : [this.get(name)];
    await Promise.all(
      chosen.map((one) => (one instanceof Resistor ? one.flush({ waitForWorker: true }) : one.flush())),
    );
  }

  /** The counts of each in-memory Resistor, by name. */
  analytics(): Record<string, ResistorAnalytics> {
    return Object.fromEntries(
      [...this.resistors].flatMap(([name, one]) => (one instanceof Resistor ? [[name, one.analytics]] : [])),
    );
  }

  /** @internal */
  onApplicationBootstrap(): void {
    this.markBooted();
  }

  private register<Queue extends ManagedResistor>(name: string, resistor: Queue): Queue {
    this.resistors.set(name, resistor);
    this.shutdown.add(name, resistor);
    return resistor;
  }

  private checkNameIsFree(name: string, method: string): void {
    option.text(name, `ResistorService.${method}: the name`);
    if (!this.resistors.has(name)) return;
    throw new OptionsError(
      `ResistorService already has a Resistor named ${show(name)}: make it once, in a singleton, and use get elsewhere`,
    );
  }
}

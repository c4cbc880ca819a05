import { abortSignal } from '../../options/checks.js';
import { Call, type Sink } from '../call/call.js';
import { underSignal } from '../call/cancellation.js';
import type { AppliedDecorator } from '../policy/build.js';
import type { Place } from '../policy/place.js';
import { chain, type Next } from '../policy/policy.js';

/** The policies of one method, built for one class and one set of options. */
export class Pipeline {
  /** Runs a call that has been set up. */
  readonly run: Next;

  constructor(
    readonly place: Place,
    layers: readonly AppliedDecorator[],
    last: Next,
  ) {
    this.run = chain(
      layers.flatMap((layer) => layer.build(place)),
      last,
    );
  }

  call(instance: unknown, args: readonly unknown[], sink?: Sink): Call {
    const call = new Call(this.place.name, instance, args);
    if (sink) {
      call.sink = sink;
      call.abortable = true;
    }
    return call;
  }

  /** Runs a call, under the signal among its arguments if there is one. */
  start(call: Call): Promise<unknown> {
    const { signalIndex, cancellable } = this.place;
    const answer = signalIndex === undefined ? this.run(call) : this.runUnderSignal(call, signalIndex);
    if (cancellable) call.answer = answer;
    return answer;
  }

  private runUnderSignal(call: Call, index: number): Promise<unknown> {
    if (call.args[index] === undefined) return this.run(call);
    const signal = abortSignal(call.args[index], `${call.name}: argument ${index}, which @Signal marks,`);
    if (!signal) return this.run(call);
    if (!call.sink) call.useSignal(signal);
    return underSignal(call, signal, this.run);
  }
}

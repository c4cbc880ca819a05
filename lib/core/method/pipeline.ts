import { checkEach } from '../../options/all-mistakes.js';
import { abortSignal } from '../../options/checks.js';
import { CallNode } from '../call/call-node.js';
import type { Call } from '../call/call.js';
import { underSignal } from '../call/cancellation.js';
import { underContext } from '../call/context.js';
import type { AppliedDecorator } from '../policy/applied-decorator.js';
import { MethodStates } from '../policy/method-states.js';
import { chain, type Next, type Policy } from '../policy/policy.js';
import type { MethodFacts, Target } from '../policy/target.js';
import type { Followed } from '../scope/named-policies.js';
import type { Scope } from '../scope/scope.js';
import { ItemFlow, type Sink } from '../streams/item-flow.js';

/** The policies of one method, built for one class and one set of options. */
export class Pipeline {
  readonly states: MethodStates;
  /** Whether the option `disabled` has left out every policy. */
  readonly isDisabled: boolean;
  /** Runs the policies, and then the method. */
  readonly run: Next;
  private readonly runUnderSignal: Next;

  constructor(
    scope: Scope,
    readonly name: string,
    facts: Omit<MethodFacts, 'position' | 'states'>,
    decorators: readonly AppliedDecorator[],
    last: Next,
  ) {
    const states = (this.states = new MethodStates());
    const targetAt = (position: number): Target => ({ scope, name, method: { ...facts, position, states } });
    this.run = stepsOf(decorators, targetAt, last);
    this.isDisabled = scope.configuration.settings.disabled === true;
    const { signalIndex } = facts;
    this.runUnderSignal = signalIndex === undefined ? this.run : withSignalAt(signalIndex, this.run);
  }

  call(instance: unknown, args: readonly unknown[], sink?: Sink): Call {
    return new CallNode(this.name, instance, args, 1, sink && new ItemFlow(sink));
  }

  /** Runs a new call, under the enclosing context and the signal among its arguments. */
  start(call: Call): Promise<unknown> {
    return (call.answer = underContext(call, this.runUnderSignal));
  }
}

/** Chains the decorators. They are built outermost first, the order in which users read them. */
function stepsOf(
  decorators: readonly AppliedDecorator[],
  targetAt: (position: number) => Target,
  last: Next,
): Next {
  const built: Followed<Policy[]>[] = [];
  checkEach(decorators, (decorator, position) => {
    const target = targetAt(position);
    built.push(target.scope.configuration.follow(decorator.policy, () => decorator.build(target)));
  });
  return built.reduceRight(
    (next: Next, policies, position) =>
      decorators[position]!.policy === undefined
        ? chain(policies.current, next)
        : updatableStep(policies, next),
    last,
  );
}

/** A step whose policies `updatePolicy` may replace. */
function updatableStep(policies: Followed<Policy[]>, next: Next): Next {
  let chained = policies.current;
  let run = chain(chained, next);
  return (call) => {
    if (chained !== policies.current) run = chain((chained = policies.current), next);
    return run(call);
  };
}

function withSignalAt(index: number, run: Next): Next {
  return (call) => {
    if (call.args[index] === undefined) return run(call);
    const signal = abortSignal(call.args[index], `${call.name}: argument ${index}, which @Signal marks,`);
    if (!signal) return run(call);
    // Where nothing else can abort the call, the method gets the caller's own signal.
    if (!call.abortable) call.useSignal(signal);
    return underSignal(call, signal, run);
  };
}

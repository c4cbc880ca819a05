import { OptionsError } from '../../errors.js';
import { runChild } from '../call/cancellation.js';
import { runAsContext } from '../call/context.js';
import type { AppliedDecorator } from '../policy/applied-decorator.js';
import { currentContext } from '../support/async-context.js';
import { classBehind } from '../support/identity.js';
import type { Next } from '../policy/policy.js';
import { scopeOf } from '../scope/binding.js';
import type { Scope } from '../scope/scope.js';
import type { Configuration } from '../scope/configuration.js';
import { ItemIterator } from '../streams/iterable.js';
import { observe } from '../streams/observable.js';
import type { StreamStart } from '../streams/pump.js';
import { invoker } from './invoke.js';
import { Pipeline } from './pipeline.js';
import { declaredReturnType, copyMetadata, prototypeChain, type AnyFunction } from './reflection.js';
import {
  announcedKind,
  inferredKind,
  isStreamKind,
  type ReturnKind,
  type StreamKind,
} from './return-kind.js';
import { logIfUnhandled } from './unhandled.js';

interface Class {
  readonly name: string;
  readonly prototype?: object;
}

/** What is known of one method of one class. It has several wrappers when another library's lies between ours. */
export interface Declaration {
  readonly target: object;
  readonly key: string | symbol;
  /** Innermost first. */
  readonly methods: Method[];
  /** The parameter that `@Signal()` marks. */
  signalIndex?: number;
}

const methods = /* @__PURE__ */ new WeakMap<object, Method>();

/** The method behind one of our wrappers. */
export function methodOf(wrapper: unknown): Method | undefined {
  return methods.get(wrapper as object);
}

/** A user's method or function with the decorators that stand next to one another on it, and its one wrapper. */
export class Method {
  readonly wrapper: AnyFunction;
  declaration: Declaration | undefined = undefined;

  private readonly decorators: AppliedDecorator[] = [];
  private readonly inner: Method | undefined;
  private kind: ReturnKind | undefined = undefined;
  private pipelines = new WeakMap<Configuration, WeakMap<object, Pipeline>>();
  /** Nearly every method meets one scope and one class, so the last pipeline is kept at hand. */
  private last: { configuration: Configuration; owner: unknown; pipeline: Pipeline } | undefined = undefined;

  /** A function has a `scope` of its own. A method uses that of its instance. */
  constructor(
    private readonly original: AnyFunction,
    private readonly name: string,
    readonly scope?: Scope,
  ) {
    this.inner = methodOf(original);
    this.wrapper = wrapperOf(this);
    copyMetadata(this.wrapper, original);
    methods.set(this.wrapper, this);
  }

  /** Adds a decorator above those that are there. */
  add(applied: AppliedDecorator): void {
    this.decorators.unshift(applied);
    this.kind = this.last = undefined;
    this.pipelines = new WeakMap();
  }

  call(instance: unknown, args: readonly unknown[]): unknown {
    if (this.kind === 'promise') return this.promise(instance, args);
    const kind = this.returnKind();
    return isStreamKind(kind) ? this.stream(kind, instance, args) : this.maybeVoid(instance, args);
  }

  private stream(kind: StreamKind, instance: unknown, args: readonly unknown[]): unknown {
    // A stream starts when it is read, which may be in another request.
    const context = currentContext();
    const start: StreamStart = (sink) => {
      const pipeline = this.pipelineFor(instance);
      const call = pipeline.call(instance, args, sink);
      return { call, run: () => context.runInAsyncScope(() => pipeline.start(call)) };
    };
    return kind === 'iterable' ? new ItemIterator(start) : observe(kind, start);
  }

  /** Small enough for V8 to inline, which saves a tenth of a call. */
  pipelineFor(instance: unknown): Pipeline {
    const { last } = this;
    const scope = this.scope ?? scopeOf(instance);
    const type = this.scope ? undefined : classOf(instance);
    if (last !== undefined && last.owner === type && last.configuration === scope.configuration)
      return last.pipeline;
    return this.pipelineIn(scope, this.scope ? undefined : unwrappedClassOf(instance));
  }

  /** The pipeline for a concrete class. Building it checks every option. */
  pipelineIn(scope: Scope, owner: unknown): Pipeline {
    const { last } = this;
    const { configuration } = scope;
    if (last && last.configuration === configuration && last.owner === owner) return last.pipeline;

    const known = this.classFor(owner);
    const byOwner = this.pipelines.get(configuration) ?? new WeakMap<object, Pipeline>();
    const pipeline = byOwner.get(known ?? this) ?? this.build(scope, known);
    this.pipelines.set(configuration, byOwner.set(known ?? this, pipeline));
    this.last = { configuration, owner, pipeline };
    return pipeline;
  }

  private promise(instance: unknown, args: readonly unknown[]): Promise<unknown> {
    try {
      const pipeline = this.pipelineFor(instance);
      return pipeline.start(pipeline.call(instance, args));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  private maybeVoid(instance: unknown, args: readonly unknown[]): Promise<unknown> {
    const answer = this.promise(instance, args);
    if (this.returnKind() === 'promise') return answer;
    const scope = this.scope ?? scopeOf(instance);
    return logIfUnhandled(answer, (error) => {
      scope.log(`${this.nameIn(this.classFor(classOf(instance)))} failed`, error);
    });
  }

  /** The class whose limits a call counts against. With no `this`, or an unrelated one, it is the declaring class. */
  private classFor(owner?: unknown): Class | undefined {
    if (this.scope) return undefined;
    const given = typeof owner === 'function' ? (owner as Class) : undefined;
    const declaring = classOf(this.declaration?.target) as Class | undefined;
    return !declaring || (given && prototypeChain(given).includes(declaring)) ? given : declaring;
  }

  private nameIn(owner = this.classFor()): string {
    return owner?.name ? `${owner.name}.${this.name}` : this.name;
  }

  private build(scope: Scope, owner: Class | undefined): Pipeline {
    const isStatic = typeof this.declaration?.target === 'function';
    const facts = {
      streams: isStreamKind(this.returnKind()),
      signalIndex: this.signalIndex(),
      holder: this.scope ? undefined : ((isStatic ? owner : owner?.prototype) ?? {}),
    };
    return new Pipeline(
      scope,
      this.nameIn(owner),
      facts,
      this.decorators,
      this.lastStep(scope, facts.signalIndex),
    );
  }

  private lastStep(scope: Scope, signalIndex: number | undefined): Next {
    const { inner } = this;
    // The inner wrapper gets a child of this call, so that a timeout of the outer one cancels its policies too.
    if (inner && inner.signalIndex() === signalIndex) {
      return (call) =>
        runChild(call, call.attempt, async (child) => inner.pipelineFor(call.instance).run(child));
    }
    const onPromise = this.kind === 'unknown' ? () => void (this.kind = 'promise') : undefined;
    const invoke = invoker(this.original, signalIndex, {
      onPromise,
      warn: (message) => scope.warnOnce(message),
    });
    return scope.configuration.settings.propagate ? (call) => runAsContext(call, invoke) : invoke;
  }

  /** The decorators of every wrapper of ours on this method, which all see the same arguments and result. */
  private allDecorators(): readonly AppliedDecorator[] {
    const wrappers = this.declaration?.methods ?? [this];
    if (wrappers.length === 1 && !this.inner) return wrappers[0]!.decorators;
    return [...wrappers.flatMap((method) => method.decorators), ...(this.inner?.allDecorators() ?? [])];
  }

  private signalIndex(): number | undefined {
    const marks = this.allDecorators().map((applied) => applied.signalIndex);
    const indexes = new Set([this.declaration?.signalIndex, this.inner?.signalIndex(), ...marks]);
    indexes.delete(undefined);
    if (indexes.size > 1) throw new OptionsError(`${this.nameIn()}: @Signal marks more than one parameter`);
    return [...indexes][0];
  }

  private returnKind(): ReturnKind {
    if (this.kind) return this.kind;
    const announced = this.allDecorators().find((applied) => applied.returns !== undefined);
    if (announced) return (this.kind = announcedKind(announced.returns, `${this.nameIn()}: returns`));

    // Another library's wrapper may hide what the innermost function is.
    const { declaration } = this;
    const source = this.inner ?? declaration?.methods[0] ?? this;
    if (source !== this) {
      const kind = source.returnKind();
      // Not cached: only the innermost wrapper sees the real result, since it turns even void into a promise.
      return kind === 'unknown' ? kind : (this.kind = kind);
    }
    const declared = declaration && declaredReturnType(declaration.target, declaration.key);
    return (this.kind = inferredKind(this.original, declared));
  }
}

function wrapperOf(method: Method): AnyFunction {
  return function (...args) {
    return method.call(this, args);
  };
}

/** The class of an instance or a prototype. The `this` of a static method is the class itself. */
function classOf(instance: unknown): unknown {
  return typeof instance === 'function' ? instance : (instance as object | undefined)?.constructor;
}

/** `classOf`, for an instance that may be a proxy which wraps its `constructor`. */
function unwrappedClassOf(instance: unknown): unknown {
  return typeof instance === 'object' && instance !== null ? classBehind(instance) : classOf(instance);
}

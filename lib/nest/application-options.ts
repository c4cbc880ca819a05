import { setImmediate } from 'node:timers/promises';
import type { ModulesContainer } from '@nestjs/core';
import { OptionsError } from '../index.js';
import {
  mergeOptions,
  mergeSections,
  configureScope,
  show,
  type NamedSections,
  type ResistorLayer,
  type Scope,
} from '../internal.js';
import { FeatureEntries, type Entry } from './feature-entries.js';
import { Mistakes } from './mistakes.js';
import { classOfModule, dependsOn, importerOf, providersOf, type NestModule } from './nest-internals.js';
import { readFeatureSettings, readRootSettings, type ModuleSettings } from './settings.js';
import { FEATURE, SETTINGS, type FeatureClass } from './tokens.js';

/** Gathers the options of the root and of every feature, and gives them to the scope. */
export class ApplicationOptions {
  private readonly mistakes = new Mistakes();
  private readonly featurePolicies = new FeatureEntries<NamedSections>('policies');
  private readonly featureResistors = new FeatureEntries<ResistorLayer>('resistors');
  private readonly added = new Set<FeatureClass>();
  /** The features of `forFeatureAsync` whose options have not come yet. */
  private readonly awaited = new Map<FeatureClass, NestModule>();
  private onAllAdded: (() => void) | undefined = undefined;
  private root: { given: unknown; settings: ModuleSettings } | undefined = undefined;
  private isComplete = false;
  private readonly resistorsInUse = new Set<string>();

  /** `checkProviders` adds the decorators' mistakes to those of the options, when the boot is about to fail. */
  constructor(
    private readonly scope: Scope,
    private readonly modules: ModulesContainer,
    private readonly checkProviders: (mistakes: Mistakes) => void,
  ) {}

  /** Applies the options that need no waiting, so that they hold from the first call. */
  start(root: object | undefined): void {
    for (const module of this.modules.values()) {
      const feature = classOfModule(module) as Partial<FeatureClass>;
      if (!isFeature(feature)) continue;
      const { known } = feature[FEATURE];
      if (known) this.addFeature(feature, known);
      else this.awaited.set(feature, module);
    }
    if (root) this.apply(root);
  }

  /** Applies the root's options, once those of every feature have come. */
  async complete(root: unknown): Promise<ModuleSettings> {
    if (this.awaited.size > 0) await this.waitForFeatures();
    if (!this.isComplete || root !== this.root?.given) this.apply(root);
    return this.root!.settings;
  }

  /** Takes the options of a feature. One that is loaded lazily joins the running application. */
  addFeature(feature: FeatureClass, options: unknown): void {
    if (this.added.has(feature)) return;
    const mistakes = this.isComplete ? new Mistakes() : this.mistakes;
    const origin = this.originOf(feature);
    const settings = readFeatureSettings(options, `${origin}:`, mistakes);
    const policies = this.featurePolicies.findNew(origin, options, settings.policies, mistakes);
    const resistors = this.featureResistors.findNew(origin, options, settings.resistors, mistakes);
    if (this.isComplete) this.addToRunningApplication(policies, resistors, mistakes);

    this.featurePolicies.add(policies);
    this.featureResistors.add(resistors);
    this.added.add(feature);
    if (this.awaited.delete(feature) && this.awaited.size === 0) this.onAllAdded?.();
  }

  /** The entry of `resistors` for a Resistor that is being made. */
  takeResistorOptions(name: string): ResistorLayer | undefined {
    this.resistorsInUse.add(name);
    return this.resistors().get(name);
  }

  warnOfUnusedResistors(): void {
    for (const name of this.resistors().keys()) {
      if (this.resistorsInUse.has(name)) continue;
      const fix = `call ResistorService.create(${show(name)}, worker), or remove the entry`;
      this.scope.warnOnce(
        `resistors.${name} has no effect, because the boot made no Resistor of that name: ${fix}`,
      );
    }
  }

  private resistors(): Map<string, ResistorLayer> {
    return this.featureResistors.mergedWith(this.root?.settings.resistors, mergeOptions<ResistorLayer>);
  }

  private apply(given: unknown): void {
    const settings = readRootSettings(given, this.mistakes);
    this.root = { given, settings };
    this.isComplete = this.awaited.size === 0;
    const policies = this.featurePolicies.mergedWith(settings.policies, mergeSections);
    configureScope(this.scope, { ...settings, policies }, this.isComplete ? undefined : 'forFeatureAsync');
    // The options that are still to come may add mistakes to the report.
    if (!this.isComplete || this.mistakes.isEmpty) return;

    if (!this.mistakes.lacksSharedOptions) this.checkProviders(this.mistakes);
    this.mistakes.throwIfAny();
  }

  /** For a lazily loaded feature. If it has a mistake, this throws and changes nothing. */
  private addToRunningApplication(
    policies: Entry<NamedSections>[],
    resistors: Entry<ResistorLayer>[],
    mistakes: Mistakes,
  ): void {
    for (const { name, origin } of resistors.filter(({ name }) => this.resistorsInUse.has(name))) {
      const problem = `resistors.${name} comes after the Resistor was made`;
      mistakes.add(new OptionsError(`${origin}: ${problem}: use forFeature, or move the entry to the root`));
    }
    mistakes.throwIfAny();
    const { configuration } = this.scope;
    for (const { name, checked } of policies) {
      configuration.named!.set(name, mergeSections(checked, configuration.policy(name) ?? new Map()));
    }
  }

  /** Nest does not know of this wait, so we must detect a feature whose factory waits for us, or the boot would hang. */
  private async waitForFeatures(): Promise<void> {
    const allAdded = new Promise<void>((resolve) => (this.onAllAdded = resolve));
    // By the next turn of the event loop, Nest has looked up the dependencies of every provider.
    await Promise.race([allAdded, setImmediate()]);
    const [settings] = providersOf(this.modules, SETTINGS);
    for (const [feature, module] of this.awaited) {
      if (!dependsOn(module, settings!)) continue;
      throw new OptionsError(
        `${this.originOf(feature)}: its options depend on ResistorService, which waits for those options: ` +
          'make them from providers that do not inject it',
      );
    }
    await allAdded;
  }

  private originOf(feature: FeatureClass): string {
    const method = feature[FEATURE].known ? 'forFeature' : 'forFeatureAsync';
    return `RetryModule.${method} in ${importerOf(feature, this.modules) ?? 'a module'}`;
  }
}

function isFeature(type: Partial<FeatureClass>): type is FeatureClass {
  return FEATURE in type;
}

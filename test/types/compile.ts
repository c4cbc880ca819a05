import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** `exact<Actual, Expected>(true)` compiles only if the two are the same type, and `any` equals nothing else. */
const PRELUDE = `declare function exact<Actual, Expected>(
  same: (<T>() => T extends Actual ? 1 : 2) extends <T>() => T extends Expected ? 1 : 2 ? true : false,
): void;`;

const parsed = new Map<string, ts.SourceFile | undefined>();

/**
 * Gathers small programs that are type-checked in one run of the compiler, as a strict user would check them.
 *
 *     const program = compiler();
 *     const errors = program(`import { Retry } from 'resistor-kit'; ...`);
 *     it('...', () => expect(errors()).toEqual([]));
 *
 * Add every program before the first test runs. Each is a module, and each error reads `TS2322: message`.
 * A module augmentation reaches all the programs of its `compiler`.
 */
export function compiler(decorators: 'legacy' | 'standard' = 'legacy') {
  const sources = new Map([[pathOf('prelude.d'), PRELUDE]]);
  let program: ts.Program | undefined;

  return (source: string) => {
    if (program) throw new Error('The compiler has run already: add programs outside the tests');
    const path = pathOf(`program-${sources.size}`);
    sources.set(path, `${source}\nexport {};`);
    return (): string[] => {
      program ??= createProgram(sources, decorators === 'legacy');
      const file = program.getSourceFile(path);
      return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
        ({ code, messageText }) => `TS${code}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
      );
    };
  };
}

function pathOf(name: string) {
  return join(root, 'test/types', `${name}.ts`).replaceAll('\\', '/');
}

function createProgram(sources: Map<string, string>, legacy: boolean) {
  const options: ts.CompilerOptions = {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    experimentalDecorators: legacy,
    emitDecoratorMetadata: legacy,
    skipLibCheck: true,
    noEmit: true,
    paths: {
      'resistor-kit': [join(root, 'lib/index.ts')],
      'resistor-kit/*': [join(root, 'lib/*/index.ts')],
    },
  };
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  const { getSourceFile } = host;
  host.getSourceFile = (path, language) => {
    if (sources.has(path)) return ts.createSourceFile(path, sources.get(path)!, language);
    if (!parsed.has(path)) parsed.set(path, getSourceFile(path, language));
    return parsed.get(path);
  };
  return ts.createProgram([...sources.keys()], options, host);
}

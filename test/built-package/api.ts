import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

export const SNAPSHOT = 'test/built-package/public-api.txt';

const { exports: entryPoints } = JSON.parse(readFileSync('package.json', 'utf8'));

/** Each import path, with its declaration file. */
export const ENTRIES = Object.entries(entryPoints)
  .filter(([, { types }]) => types)
  .map(([path, { types }]) => [`splitpool${path.slice(1)}`, resolve(types)]);

export function readTsconfig(file) {
  return ts.parseJsonConfigFileContent(ts.readConfigFile(file, ts.sys.readFile).config, ts.sys, process.cwd());
}

/** A program in which `files`, by path, stand in for the disk. */
export function programOf(roots, options, files) {
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  host.fileExists = (path) => files.has(path) || ts.sys.fileExists(path);
  host.directoryExists = undefined;
  return ts.createProgram(roots, options, host);
}

/** The names that each entry point exports, then every declaration that a user's compiler can reach from them. */
export function describeApi() {
  const { fileNames, options } = readTsconfig('tsconfig.build.json');
  const built = new Map();
  ts.createProgram(fileNames, { ...options, emitDeclarationOnly: true }).emit(undefined, (path, text) =>
    built.set(path, text),
  );
  const program = programOf(
    ENTRIES.map(([, file]) => file),
    options,
    built,
  );
  const checker = program.getTypeChecker();
  const targetOf = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);

  const reached = new Map();
  function reach(symbol) {
    for (const declaration of targetOf(symbol).declarations ?? []) {
      const statement = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
      const isOurs = statement.parent && ts.isSourceFile(statement.parent) && built.has(statement.parent.fileName);
      if (!isOurs || reached.has(statement)) continue;
      reached.set(statement, targetOf(symbol).name);
      visit(statement);
    }
  }
  function visit(node) {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol) reach(symbol);
    ts.forEachChild(node, visit);
  }

  const lists = ENTRIES.map(([name, file]) => {
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
    symbols.forEach(reach);
    const isValue = (symbol) =>
      targetOf(symbol).flags & ts.SymbolFlags.Value && !symbol.declarations.some(ts.isTypeOnlyExportDeclaration);
    const names = symbols.map((symbol) => `  ${isValue(symbol) ? '' : 'type '}${symbol.name}`);
    return [`exports of ${name}:`, ...names.sort()].join('\n');
  });
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
  const print = (node) => printer.printNode(ts.EmitHint.Unspecified, node, node.parent);
  const declarations = [...reached]
    .map(([node, name]) => [name, print(node).replace(/^(export )?(declare )?/, '')])
    .sort((a, b) => (a.join(' ') < b.join(' ') ? -1 : 1))
    .map(([, text]) => text);
  return `${['Written by `npm run api`.', ...lists, ...declarations].join('\n\n')}\n`;
}

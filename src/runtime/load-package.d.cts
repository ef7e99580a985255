declare function loadPackage(name: string): unknown;
export = loadPackage;

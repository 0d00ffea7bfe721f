import type { Dependencies } from './package-json.js';

/** Stored code: a folder with a bundle in it, and the packages that are not in the bundle. */
export interface Code {
  /** The hash of the folder. */
  readonly folder: string;
  /** The bundle's path in the folder. A bare package.json has none. */
  readonly entry?: string;
  /** What must be installed. */
  readonly dependencies: Dependencies;
  /** The versions of the imported packages that are in the bundle. */
  readonly bundled: Dependencies;
  readonly installScripts: boolean;
}

/** Where a folder of code keeps the dependencies that no registry has. */
export const LOCAL_PACKAGES = '.gadwall-packages';

/** The key of `globalThis`, as a registered symbol, under which a bundle finds the running package. */
export const PACKAGE_KEY = 'gadwall.package';

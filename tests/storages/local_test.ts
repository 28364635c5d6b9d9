import { after, test } from "node:test";
import { tempFolder } from "../support/temp.ts";
import { growingContract, storageContract } from "./contract.ts";
import { folderPlace } from "./places.ts";

const folder = tempFolder();
after(folder.remove);

storageContract(test, () => folderPlace(folder.root));
growingContract(test, () => folderPlace(folder.root));

"""One job in gstlearn, in its own virtual environment; as peers.R. Usage: peer_gstlearn.py JOB CELLS"""

import json
import sys
import time
from pathlib import Path

import gstlearn as gl
import numpy as np

job, count = sys.argv[1], int(sys.argv[2])
table, members = np.genfromtxt("sites.csv", delimiter=",", names=True), json.loads(Path("model.json").read_text())
names = members["variables"]
sites = gl.Db()
for name in table.dtype.names:
    sites[name] = table[name].copy()
sites.setLocators(["x", "y"], gl.ELoc.X)
sites.setLocators(names, gl.ELoc.Z)
model = gl.Model(gl.CovContext(3))
for structure in members["structures"]:
    kind = gl.ECov.NUGGET if structure["type"] == "nugget" else gl.ECov.SPHERICAL
    model.addCovFromParam(kind, range=structure.get("range", 1), sills=np.array(structure["sills"]))
grid = gl.DbGrid.create([count] * 2, [5000 / count] * 2, [2500 / count] * 2)


def north_first(column):
    return np.reshape(grid[column], (count, count))[::-1].ravel()


start = time.perf_counter()
if job == "variograms":
    classes = gl.VarioParam()
    classes.addDir(gl.DirParam.create(nlag=15, dlag=100.0, breaks=np.arange(16) * 100.0))
    found = gl.Vario.computeFromDb(classes, sites)
    answer = [found.getGgVec(0, i, j) for i, j in np.transpose(np.triu_indices(3)).tolist()]
elif job == "cokriging":
    model.setDriftIRF(0)
    gl.kriging(sites, grid, model, gl.NeighUnique.create())
    answer = [north_first(f"Kriging.{name}.estim") for name in names]
    answer += [north_first(f"Kriging.{name}.stdev") ** 2 for name in names]
else:
    gl.simtub(sites, grid, model, gl.NeighMoving.create(nmaxi=30), nbsimu=20, seed=1)
    answer = [north_first(f"Simu.a.S{number}") for number in range(1, 21)]
seconds = time.perf_counter() - start
np.savetxt("answer.csv", np.column_stack(answer), delimiter=",")
print(f"\n{seconds}")

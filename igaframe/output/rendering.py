"""Off-screen rendering in a child process, because VTK crashes where it finds no OpenGL.

The child runs this file as a script, so it imports nothing from igaframe.
"""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

PIXELS = 1100
SECONDS = 180
DISTANCE = 4.0  # of the camera


class CannotRender(RuntimeError):
    """This machine cannot draw a solid. The message says what would help."""


def render(layers: list[dict[str, Any]], frame: Any) -> tuple[Any, Any]:
    """An image (PIXELS, PIXELS, 3) of the unit ball, and each pixel's height.

    The frame's rows point right, up and towards the viewer; heights are along the last, and NaN on
    the background. A layer has `points` (n, 3), `cells` (m, 2, 4 or 8), optionally `values` and
    a point `slices` to cut it through, and the `style` for PyVista's `add_mesh`.
    """
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "image.npz"
        try:
            child = subprocess.run(
                [sys.executable, "-P", __file__, answer],  # -P: vtk.py here must not hide VTK
                input=pickle.dumps((layers, frame)),
                capture_output=True,
                timeout=SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise _failure(f"took more than {SECONDS} seconds") from None
        except OSError as error:
            raise _failure(f"could not be started ({error.strerror})") from None
        if child.returncode or not answer.exists():
            last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise _failure(f"failed ({last[:200]})" if child.returncode == 1 else "crashed")
        with np.load(answer) as found:
            if not np.isfinite(found["heights"]).any():
                raise _failure("drew nothing")
            return found["image"], found["heights"]


def _failure(what: str) -> CannotRender:
    return CannotRender(
        f"The 3D picture cannot be drawn on this machine: the renderer {what}. It needs OpenGL; on "
        "Debian or Ubuntu, install libegl1 and libgl1-mesa-dri. Or write a .vtu file and open it "
        "in ParaView."
    )


def _add(plotter: Any, layer: dict[str, Any]) -> None:
    import pyvista

    kinds = {2: pyvista.CellType.LINE, 4: pyvista.CellType.QUAD, 8: pyvista.CellType.HEXAHEDRON}
    mesh: Any = pyvista.UnstructuredGrid(
        {kinds[layer["cells"].shape[1]]: layer["cells"]}, layer["points"]
    )
    style = dict(layer["style"])
    if "values" in layer:
        data = mesh.point_data if "slices" in layer else mesh.cell_data
        data["values"] = layer["values"]
        style.update(scalars="values", show_scalar_bar=False)
    if "slices" not in layer:
        plotter.add_mesh(mesh, ambient=0.62, diffuse=0.42, **style)
        return
    for normal, next_normal in zip("xyz", "yzx"):
        if (part := mesh.slice(normal, layer["slices"])).n_cells:
            plotter.add_mesh(part, **style)
            if (seam := part.slice(next_normal, layer["slices"])).n_cells:
                plotter.add_mesh(seam.tube(radius=0.003), color="white", lighting=False)


def _child() -> None:
    import pyvista

    layers, frame = pickle.load(sys.stdin.buffer)
    plotter: Any = pyvista.Plotter(off_screen=True, window_size=[PIXELS, PIXELS])
    plotter.background_color = "white"
    plotter.disable_anti_aliasing()
    for layer in layers:
        _add(plotter, layer)
    plotter.enable_parallel_projection()
    plotter.camera_position = [tuple(DISTANCE * frame[2]), (0, 0, 0), tuple(frame[1])]
    plotter.camera.parallel_scale = 1.0
    plotter.show(auto_close=False)
    image = plotter.screenshot(return_img=True)
    np.savez(sys.argv[1], image=image, heights=DISTANCE + plotter.get_image_depth())


if __name__ == "__main__":
    _child()

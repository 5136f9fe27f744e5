"""A quick stand-in for starting the worker, which spends a second on imports and little on a small scene.

`serve` does the imports once. Started in place of worker/main.py, this file has that process fork, and the
fork runs the real worker with this one's job, variables and output. Killing a relay does not stop its fork,
so the tests of cancelling, and some through qgis_process, start the worker as users do.
"""

import json
import os
import socket
import sys

LONGEST_REQUEST = 1 << 17


def serve(plugin, listener):
    import gc
    import tempfile
    import traceback

    sys.path[:0] = [f"{plugin}/core", f"{plugin}/worker"]
    import main
    import tasks  # noqa: F401

    import s3ttv.figures

    # Not HDF5's readers: that library reads a job's variables only when it is loaded.
    from s3ttv.files._formats import envi, gdal, geotiff, tiff  # noqa: F401

    # Loads the kernels. A fork has no other threads, so none must be started here.
    s3ttv.restore(s3ttv.simulate(s3ttv.demo_scene(shape=(48, 56, 20)).cube), num_threads=1)
    gc.freeze()  # Or a fork's collector would copy every page that holds an object.
    while True:
        with listener.accept()[0] as connection:
            request, (output,), *_ = socket.recv_fds(connection, LONGEST_REQUEST, 1)
            if not os.fork():
                job, variables = json.loads(request)
                os.environ.update(variables)
                tempfile.tempdir = None
                os.dup2(output, 1)
                os.dup2(output, 2)
                try:
                    main.main(job)
                finally:
                    traceback.print_exc()
                    os._exit(1)
            os.close(output)
            connection.send(str(os.waitstatus_to_exitcode(os.wait()[1])).encode())


def relay(job):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as connection:
        connection.connect(os.environ["RELAY_SOCKET"])
        socket.send_fds(connection, [json.dumps([job, dict(os.environ)]).encode()], [1])
        sys.exit(int(connection.recv(8)))


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(os.environ["RELAY_PLUGIN"], socket.socket(fileno=0))
    relay(sys.argv[1])

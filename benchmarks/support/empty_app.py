"""A FastAPI endpoint that does nothing, served as prstream is: python -m … PORT"""

import gc
import sys

import uvicorn
from fastapi import FastAPI

app = FastAPI()


@app.post("/")
async def nothing():
    return {}


if __name__ == "__main__":
    gc.freeze()
    quiet = {"access_log": False, "server_header": False, "proxy_headers": False}
    uvicorn.run(app, port=int(sys.argv[1]), log_level="warning", **quiet)

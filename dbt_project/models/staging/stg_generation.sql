{{ staged('raw_generation') }}
